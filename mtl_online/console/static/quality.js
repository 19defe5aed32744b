// The head map of each channel's quality. Shape and words say it as well as colour.

import { daemon, on } from "./daemon.js";
import { byId, count, listing, onChange, setText, svg } from "./dom.js";
import { drawHead, isCrowded, mark, sites } from "./head.js";

const GRADES = [
  { least: 0.7, word: "clean", tone: "good", path: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0 -7 0" },
  { least: 0.3, word: "noisy", tone: "fair", path: "M0 -4L4.5 4H-4.5Z" },
  { least: -Infinity, word: "bad", tone: "bad", path: "M-4 -4L4 4M-4 4L4 -4" },
];

const guides = () => [svg("path", { class: "guide", d: "M-100 0H100M0 -100V100" })];

function describe(channels, grades, unplaced) {
  const faults = GRADES.slice(1).flatMap((grade) => {
    const names = channels.filter((_, index) => GRADES[grades[index]] === grade);
    return names.length ? [`${listing(names)} ${grade.word}`] : [];
  });
  const verdict = faults.join("; ") || `${count(channels.length, "channel")}, all clean`;
  return unplaced ? `${verdict} (${unplaced} not on the map)` : verdict;
}

const draw = onChange((channels, positions, grades, used) => {
  const placed = sites({ channels, positions });
  const marks = placed.map((site) => {
    const { word, tone, path } = GRADES[grades[site.index]];
    const unused = !used.includes(site.name);
    return mark(site, {
      path,
      style: `site ${tone}${unused ? " unused" : ""}`,
      title: word + (unused ? ", not used by the decoder" : ""),
      crowded: isCrowded(placed),
    });
  });
  drawHead(byId("quality-map"), guides(), marks);
  setText("quality-note", describe(channels, grades, channels.length - placed.length));
});

on("signal", ({ channels, positions, channel_quality: qualities }) => {
  const grades = qualities.map((quality) => GRADES.findIndex(({ least }) => quality >= least));
  draw(channels, positions, grades, daemon.status?.stream?.used ?? channels);
});

drawHead(byId("quality-map"), guides(), []);
