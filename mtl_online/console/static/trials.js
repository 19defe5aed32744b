// The table of the trials that this tab has seen, latest first.

import { on } from "./daemon.js";
import { byId, count, html, percent, setText } from "./dom.js";
import { recall, remember } from "./memory.js";

const MOST_ROWS = 500;

let subject = null;
let trials = new Map();

function result({ decision, label, message }) {
  if (message) return ["fair", `▲ ${message}`];
  if (!decision) return ["note", "under way"];
  if (!label) return ["note", "no label"];
  return decision === label ? ["good", "✓ correct"] : ["bad", "✕ wrong"];
}

function row(fields) {
  const { trial, label, decision, probabilities, quality, early } = fields;
  const [tone, text] = result(fields);
  const confidence = decision && `  ${percent(probabilities[decision])}${early ? ", early" : ""}`;
  return html(
    "tr",
    { "data-trial": trial },
    html("td", {}, trial),
    html("td", {}, label ?? "–"),
    decision ? html("td", {}, `${decision} `, html("span", { class: "note" }, confidence)) : "",
    decision ? html("td", {}, quality.toFixed(2)) : "",
    html("td", { class: tone, colspan: decision ? 1 : 3 }, text),
  );
}

function show() {
  const latest = [...trials].sort(([a], [b]) => b - a).slice(0, MOST_ROWS);
  trials = new Map(latest);
  remember("trials", subject, trials);
  byId("trials").replaceChildren(...latest.map(([, fields]) => row(fields)));
}

function update(fields) {
  trials.set(fields.trial, { ...trials.get(fields.trial), ...fields });
  if (subject !== null) show();
}

on("subject", (status) => {
  // Trials can arrive before the first status says whose they are.
  const known = [...recall("trials", status.subject), ...(subject === null ? trials : [])];
  trials = new Map(known.filter(([trial]) => trial <= status.n_trials));
  subject = status.subject;
  show();
});

on("status", ({ n_trials: n }) => setText("trials-note", `${count(n, "cue")} so far`));
on("cue", (cue) => {
  trials.delete(cue.trial);
  update(cue);
});
on("prediction", update);
on("rejected", update);
on("edit", (edit) => trials.has(edit.trial) && update(edit));
