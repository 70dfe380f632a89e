// The strokes that all lanes share: text, rules, the time grid and gaps.

import { clock } from "../core/format.js";

const STEPS_S = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400,
];
const HATCH_PX = 9;

export const isNarrow = (legendPen) => legendPen.width < 90;

export function text(
  { ctx, color },
  words,
  x,
  y,
  { ink = "muted", align = "left", size = 12, bold, max } = {},
) {
  ctx.font = `${bold ? 600 : 400} ${size}px ${color("font")}`;
  Object.assign(ctx, { fillStyle: color(ink), textAlign: align, textBaseline: "middle" });
  ctx.fillText(words, x, y, max);
}

export function box({ ctx, color }, ink, x, y, width, height) {
  ctx.fillStyle = color(ink);
  ctx.fillRect(x, y, width, height);
}

/** Fills the lane from one time to another, and is at least `least` pixels wide. */
export function span(pen, ink, start, end, { least = 0, top = pen.top, height = pen.height } = {}) {
  const left = Math.round(pen.x(Math.max(start, pen.start - 1)));
  const right = Math.round(pen.x(Math.min(end, pen.end + 1)));
  if (end > pen.start && start < pen.end)
    box(pen, ink, left, top, Math.max(least, right - left), height);
}

/** Round times that are at least `apartPx` apart. On a clock, they are round in the local zone. */
export function ticks(pen, apartPx) {
  const stepS =
    STEPS_S.find((step) => step * pen.pxPerS >= apartPx) ?? Math.ceil(apartPx / pen.pxPerS);
  const zoneS = pen.start > 1e8 ? -60 * new Date(pen.start * 1000).getTimezoneOffset() : 0;
  const times = [];
  for (
    let time = Math.floor((pen.start + zoneS) / stepS) * stepS - zoneS;
    time <= pen.end + stepS;
    time += stepS
  ) {
    times.push(time);
  }
  return { times, stepS };
}

export function grid(pen) {
  box(pen, "paper", 0, pen.top, pen.width, pen.height);
  for (const time of ticks(pen, pen.pxPerS > 15 ? 15 : 90).times) {
    box(pen, "grid", Math.round(pen.x(time)), pen.top, 1, pen.height);
  }
}

/** Splits items with a `start` and an `end` into runs without a gap, as far as they are in view. */
export function runsOf(pen, items) {
  const runs = [];
  let last;
  for (const item of items) {
    if (item.end < pen.start - 1 || item.start > pen.end + 1) continue;
    if (last && Math.abs(item.start - last.end) < 0.1) runs.at(-1).push(item);
    else runs.push([item]);
    last = item;
  }
  return runs;
}

/** Hatches all that the runs leave out, so that no data never looks like a flat line. */
export function gaps(pen, runs, caption = "") {
  const edges = [
    pen.start,
    ...runs.flatMap((run) => [run[0].start, run.at(-1).end]),
    Math.min(pen.end, pen.knownUntil),
  ];
  for (let at = 0; at < edges.length; at += 2) {
    const [left, right] = [
      Math.max(0, pen.x(edges[at])),
      Math.min(pen.width, pen.x(edges[at + 1])),
    ];
    if (right - left >= 1) hatch(pen, left, right, caption);
  }
}

function hatch(pen, left, right, caption) {
  const { ctx, top, height, bottom } = pen;
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, right - left, height);
  ctx.clip();
  ctx.beginPath();
  // The lines belong to the paper, and move with it.
  const phase = (pen.start * pen.pxPerS) % HATCH_PX;
  for (
    let x = Math.floor((left - height) / HATCH_PX) * HATCH_PX - phase;
    x < right;
    x += HATCH_PX
  ) {
    ctx.moveTo(x, bottom);
    ctx.lineTo(x + height, top);
  }
  ctx.strokeStyle = pen.color("hatch");
  ctx.stroke();
  if (caption && right - left > 110) {
    const [x, y] = [(left + right) / 2, top + height / 2];
    box(pen, "paper", x - 42, y - 10, 84, 20);
    text(pen, caption, x, y + 1, { align: "center" });
  }
  ctx.restore();
}

export function axisLane(label = (time, stepS) => clock(time, stepS < 60)) {
  return {
    height: 16,
    paint(pen) {
      const { times, stepS } = ticks(pen, 90);
      for (const time of times) {
        const x = Math.round(pen.x(time));
        box(pen, "line-strong", x, pen.top, 1, pen.height - 2);
        text(pen, label(time, stepS), x + 5, pen.top + 8, { size: 11 });
      }
    },
  };
}
