// The daemon's running accuracy, against the band that guessing would reach.

import { chanceBand, verdict } from "./chance.js";
import { on, refresh } from "./daemon.js";
import { blank, byId, colour, onChange, percent, setText, stroke, write } from "./dom.js";
import { recall, remember } from "./memory.js";

const MARGIN = { left: 38, right: 12, top: 8, bottom: 20 };
const BAND_POINTS = 120;

let curve = new Map(); // accuracy by the number of trials scored
let classCount = 2;

function drawBand(pen, span, at) {
  const step = Math.ceil(span / BAND_POINTS);
  const counts = [];
  for (let n = 1; n < span; n += step) counts.push(n);
  const edges = [...counts, span].map((n) => chanceBand(n, classCount).map((edge) => at(n, edge)));
  pen.beginPath();
  for (const [, high] of edges) pen.lineTo(...high);
  for (const [low] of edges.reverse()) pen.lineTo(...low);
  pen.fillStyle = `${colour("muted")}26`;
  pen.fill();
  const [x, y] = at(span, 1 / classCount);
  pen.setLineDash([3, 4]);
  stroke(pen, [at(0, 1 / classCount), [x, y]], colour("muted"));
  pen.setLineDash([]);
  write(pen, "chance", x - 4, y + 9, "right");
}

function draw() {
  const { pen, width, height } = blank(byId("curve"));
  const span = 20 * Math.ceil(Math.max(1, ...curve.keys()) / 20);
  const at = (n, accuracy) => [
    MARGIN.left + ((width - MARGIN.left - MARGIN.right) * n) / span,
    MARGIN.top + (height - MARGIN.top - MARGIN.bottom) * (1 - accuracy),
  ];
  for (let quarter = 0; quarter <= 4; quarter++) {
    const [left, y] = at(0, quarter / 4);
    const n = (span * quarter) / 4;
    stroke(pen, [[left, y], at(span, quarter / 4)], colour("line"));
    write(pen, percent(quarter / 4), left - 6, y, "right");
    write(pen, n || "trials", at(n, 0)[0], height - 6, "center");
  }
  drawBand(pen, span, at);
  const points = [...curve].sort(([a], [b]) => a - b).map(([n, accuracy]) => at(n, accuracy));
  if (!points.length) return;
  stroke(pen, points, colour("good"), 2);
  pen.beginPath();
  pen.arc(...points.at(-1), 3.5, 0, 2 * Math.PI);
  pen.fillStyle = colour("good");
  pen.fill();
}

const show = onChange((subject, classes, n, accuracy) => {
  classCount = classes.length;
  curve = new Map([...recall("accuracy", subject)].filter(([scored]) => scored < n));
  if (n) curve.set(n, accuracy);
  remember("accuracy", subject, curve);
  setText("accuracy", n ? percent(accuracy) : "–");
  setText(
    "accuracy-note",
    n ? verdict(Math.round(accuracy * n), n, classCount) : "No labelled trial yet",
  );
  draw();
});

on("status", (status) => show(status.subject, status.classes, status.n_scored, status.accuracy));
on("model", refresh);
new ResizeObserver(draw).observe(byId("curve"));
