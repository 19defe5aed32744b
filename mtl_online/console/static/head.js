// The head seen from above, nose up, on which both maps are drawn.

import { svg } from "./dom.js";

export const RADIUS = 100;
const RING = 0.8; // in the daemon's positions
const MOST_NAMED = 32; // more names than this would overlap

/** The channels that have a place: [{name, index, x, y}], in the drawing's units. */
export function sites({ channels, positions }) {
  // The outline is the ring through Fpz and T7, as in most EEG maps, unless sites lie beyond it.
  const reach = Math.max(RING, ...positions.map((place) => (place ? Math.hypot(...place) : 0)));
  const scale = (0.92 * RADIUS) / reach;
  return channels.flatMap((name, index) => {
    const place = positions[index];
    return place ? [{ name, index, x: scale * place[0], y: -scale * place[1] }] : [];
  });
}

export const isCrowded = (placed) => placed.length > MOST_NAMED;

/** Replaces a map's content with the outline, between the layers `below` and `above`. */
export function drawHead(map, below, above) {
  map.setAttribute("viewBox", "-112 -116 224 224");
  const nose = "M-12 -99.3L0 -113L12 -99.3";
  const ears = "M-99 -14C-112 -20 -112 20 -99 14M99 -14C112 -20 112 20 99 14";
  map.replaceChildren(
    ...below,
    svg("circle", { class: "head", r: RADIUS }),
    svg("path", { class: "head", d: nose + ears }),
    ...above,
  );
}

/** A symbol at a site, with the site's name under it where there is room. */
export function mark({ name, x, y }, { path, style, title, crowded }) {
  return svg(
    "g",
    { class: style, transform: `translate(${x} ${y})` },
    svg("title", {}, `${name}: ${title}`),
    svg("path", { d: path, transform: crowded ? "scale(0.8)" : "" }),
    crowded ? "" : svg("text", { y: 12.5, stroke: "none" }, name),
  );
}
