// One bar per class, for the latest window of signal.

import { on } from "./daemon.js";
import { byId, classColour, html, percent, setText } from "./dom.js";

const STALE_MS = 1000;

let bars = [];
let stale;

function show(probabilities, note) {
  for (const { name, fill, value } of bars) {
    const probability = probabilities?.[name];
    fill.style.transform = `scaleX(${probability ?? 0})`;
    value.textContent = probability === undefined ? "–" : percent(probability);
  }
  setText("decoder-note", note);
}

on("subject", ({ classes }) => {
  byId("bars").replaceChildren();
  bars = classes.map((name, index) => {
    const fill = html("div", { class: "fill" });
    const chance = html("div", { class: "chance", title: "Chance" });
    const value = html("span", { class: "value" }, "–");
    fill.style.background = classColour(index);
    chance.style.left = `${100 / classes.length}%`;
    const track = html("div", { class: "track" }, fill, chance);
    byId("bars").append(html("span", { class: "name" }, name), track, value);
    return { name, fill, value };
  });
});

on("feedback", ({ probabilities, trial }) => {
  show(probabilities, trial === null ? "between trials" : `trial ${trial}`);
  clearTimeout(stale);
  stale = setTimeout(show, STALE_MS, null, "no usable signal");
});
