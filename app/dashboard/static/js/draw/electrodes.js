// Reads electrodes out of a channel's label, and draws them on a head.

import { svg } from "../core/dom.js";

const OLD_NAMES = { T3: "T7", T4: "T8", T5: "P7", T6: "P8" };
const SITE = /^(FP|AF|FT|FC|TP|CP|PO|[FCTPO])(\d{1,2}|Z)$/;
const LEFT = {
  FP1: [31, 95],
  F7: [81, 59],
  F3: [41, 52],
  T7: [100, 0],
  C3: [50, 0],
  P7: [81, -59],
  P3: [41, -52],
  O1: [31, -95],
  FT9: [113, 36],
};
const mirror = (name) => name.replace(/\d+$/, (digits) => Number(digits) + 1);
const PLACES = new Map([
  ...Object.entries(LEFT).flatMap(([name, [x, y]]) => [
    [name, [-x, -y]],
    [mirror(name), [x, -y]],
  ]),
  ...Object.entries({ FZ: [0, -50], CZ: [0, 0], PZ: [0, 50] }),
]);

export function sitesOf(label) {
  const words = label.toUpperCase().split(/[^A-Z0-9]+/);
  return words
    .filter((word) => SITE.test(word))
    .map((word) => OLD_NAMES[word] ?? word)
    .slice(0, 2);
}

/** `left`, `right` or `none`. */
export function sideOf(label) {
  const numbers = sitesOf(label)
    .map((site) => site.match(/\d+$/))
    .filter(Boolean);
  const sides = new Set(numbers.map((digits) => (digits % 2 ? "left" : "right")));
  return sides.size === 1 ? [...sides][0] : "none";
}

/** Seen from above, nose up. Null if no label names a known electrode. */
export function headMap(labels) {
  const pairs = labels.map((label) => sitesOf(label).filter((site) => PLACES.has(site)));
  const involved = new Set(pairs.flat());
  if (!involved.size) return null;
  const shown = [...PLACES].filter(([name]) => involved.has(name) || !name.startsWith("FT"));
  return svg(
    "svg.head",
    {
      viewBox: "-140 -138 280 266",
      role: "img",
      "aria-label": `On the head: ${labels.join(", ")}`,
    },
    svg("path.outline", { d: "M-16-119 0-136 16-119" }),
    svg("circle.outline", { r: 120 }),
    svg("text.side", { x: -122, y: -100 }, "L"),
    svg("text.side", { x: 122, y: -100 }, "R"),
    pairs
      .filter((pair) => pair.length === 2)
      .map((pair) => svg("path.link", { d: `M${pair.map((site) => PLACES.get(site)).join(" ")}` })),
    shown.map(([name, [x, y]]) =>
      involved.has(name)
        ? [
            svg("circle.involved", { cx: x, cy: y, r: 18 }),
            svg("text.name", { x, y }, name.replace("FP", "Fp").replace("Z", "z")),
          ]
        : svg("circle.site", { cx: x, cy: y, r: 4 }),
    ),
  );
}
