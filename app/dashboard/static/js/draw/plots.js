// Lanes of values over time. A point has a `start` and an `end`, and null is drawn as a gap.

import { clamp } from "../core/dom.js";
import { seconds } from "../core/format.js";
import { isAboutPatient, MARKS, word } from "../core/words.js";
import { box, gaps, grid, isNarrow, runsOf, span, text } from "./pen.js";

export const linear = (low, high) => (value) => (value - low) / (high - low);

/** `title` is `[wide, narrow]`, and `marks` are `[share of the height, label]`. */
export function legend(pen, { title, note, marks = [] }) {
  const [narrow, middle] = [isNarrow(pen), pen.top + pen.height / 2];
  const [left, room] = [narrow ? 2 : 8, pen.width - (marks.length ? (narrow ? 22 : 34) : 10)];
  const twoLines = note && pen.height >= 34;
  text(pen, title[narrow ? 1 : 0] ?? title[0], left, middle - (twoLines ? 7 : 0), {
    ink: "ink",
    size: narrow ? 11 : 12,
    bold: true,
    max: room,
  });
  if (twoLines) text(pen, note, left, middle + 8, { size: narrow ? 10 : 11, max: room });
  for (const [share, label] of marks) {
    const y = clamp(pen.bottom - share * pen.height, pen.top + 6, pen.bottom - 5);
    text(pen, label, pen.width - 4, y, { align: "right", size: 10 });
  }
}

/**
 * `scale(value)` gives a share of the height. Each layer is `{ ink, line }` or
 * `{ ink, high, low }`, whose functions read a point; `known` says which points have a value.
 */
export function plotLane({ size, points, known, scale, layers, marks = [], behind, ...words }) {
  const labelled = marks.map((mark) => (Array.isArray(mark) ? mark : [mark, String(mark)]));
  return {
    ...size,
    paint(pen) {
      const { ctx } = pen;
      const runs = runsOf(pen, points.filter(known));
      const y = (value) => pen.bottom - 1 - clamp(scale(value), 0, 1) * (pen.height - 2);
      const steps = (run, read) =>
        run.flatMap((one) => [one.start, one.end].map((time) => [pen.x(time), y(read(one))]));
      grid(pen);
      for (const [value] of labelled) box(pen, "grid", 0, Math.round(y(value)), pen.width, 1);
      behind?.(pen);
      gaps(pen, runs);
      for (const { ink, line, high, low } of layers) {
        ctx.beginPath();
        for (const run of runs) {
          const corners = line
            ? steps(run, line)
            : [...steps(run, high), ...steps(run, low).reverse()];
          corners.forEach((corner, at) => ctx[at ? "lineTo" : "moveTo"](...corner));
        }
        Object.assign(ctx, {
          fillStyle: pen.color(ink),
          strokeStyle: pen.color(ink),
          lineWidth: 1.5,
          lineJoin: "bevel",
        });
        ctx[line ? "stroke" : "fill"]();
      }
    },
    legend: (pen) =>
      legend(pen, { ...words, marks: labelled.map(([value, label]) => [scale(value), label]) }),
  };
}

/** Solid up to the belief, and a pale band from there up to the plausibility. */
export function beliefLane({ read, ink = "belief", ...rest }) {
  const [belief, plausibility] = [(one) => read(one).belief, (one) => read(one).plausibility];
  return plotLane({
    known: (one) => read(one)?.belief != null,
    scale: linear(0, 1),
    marks: [0, 1],
    layers: [
      { ink: "unknown", low: belief, high: plausibility },
      { ink: `${ink}-soft`, low: () => 0, high: belief },
      { ink, line: belief },
    ],
    ...rest,
  });
}

export function heartRateLane({ read, ...rest }) {
  return plotLane({
    title: ["Heart rate", "Heart"],
    note: "bpm",
    known: (one) => read(one) != null,
    scale: linear(30, 190),
    marks: [60, 120, 180],
    layers: [{ ink: "heart", line: read }],
    ...rest,
  });
}

/** A thin bar along the top of the lane, wherever the gate was open. */
export function gateBar(points) {
  return (pen) => {
    for (const run of runsOf(
      pen,
      points.filter((one) => one.gate_open),
    )) {
      span(pen, "muted", run[0].start, run.at(-1).end, { least: 1, height: 4 });
    }
  };
}

/** An alert as an event of `eventLane`. */
export function eventOf(alert) {
  const rejected = alert.review?.verdict === "rejected";
  return {
    alert,
    start: seconds(alert.onset ?? alert.detected_at ?? alert.raised_at),
    end: alert.ended_at ? seconds(alert.ended_at) : Infinity,
    ink: rejected ? "muted" : alert.priority,
    label: rejected
      ? "Rejected"
      : `${MARKS[alert.priority]} ${alert.source === "clinician" ? "Marked" : word(alert.kind)}`,
    minor: rejected || !isAboutPatient(alert),
  };
}

/** Events are `{ start, end, ink, label, minor }`. Minor ones are half as high, and lie behind. */
export function eventLane(events, title = ["Alerts"]) {
  return {
    height: 22,
    paint(pen) {
      grid(pen);
      for (const { start, end, ink, label, minor } of events.toSorted(
        (one, other) => !one.minor - !other.minor,
      )) {
        const until = Math.min(end, pen.knownUntil, pen.end);
        span(pen, minor ? "raised" : ink, start, until, {
          least: 5,
          top: pen.top + (minor ? 10 : 0),
        });
        if (minor) span(pen, ink, start, until, { least: 5, top: pen.bottom - 4 });
        // Repeated at fixed places on the paper, so that one is in view however long it lasts.
        const everyS = 420 / pen.pxPerS;
        for (
          let at = start + Math.max(0, Math.floor((pen.start - start) / everyS)) * everyS;
          at < until;
          at += everyS
        ) {
          if ((end - at) * pen.pxPerS < label.length * 7 + 10 || at > pen.end) break;
          text(pen, label, pen.x(at) + 6, pen.top + (minor ? 9 : 12), {
            ink: minor ? "ink" : `on-${ink}`,
            bold: true,
            size: 11,
          });
        }
      }
    },
    legend: (pen) => legend(pen, { title }),
  };
}

/** Notes have a `time` and a `text`. Each is written as far as the next leaves room. */
export function notesLane(notes) {
  return {
    height: 18,
    paint(pen) {
      for (const { time, text: words, duration_s: lengthS } of notes) {
        const [start, x] = [seconds(time), Math.round(pen.x(seconds(time)))];
        if (x > pen.width || pen.x(start + lengthS) < 0) continue;
        box(pen, "panel", x, pen.top, pen.width, pen.height - 3);
        span(pen, "accent", start, start + lengthS, { top: pen.bottom - 3, height: 3 });
        box(pen, "accent", x, pen.top, 2, pen.height);
        text(pen, words.slice(0, 60), Math.max(x, 0) + 6, pen.top + 8, { ink: "ink", size: 11 });
      }
    },
    legend: (pen) => legend(pen, { title: ["Notes"] }),
  };
}

/** The event nearest to a pointer, if one is within a finger's reach. */
export function eventAt(events, time, secondsPerPx) {
  const awayPx = ({ start, end, minor }) =>
    Math.max(0, start - time, time - end) / secondsPerPx + (minor ? 8 : 0);
  return events
    .filter((one) => awayPx(one) <= 12)
    .sort((one, other) => awayPx(one) - awayPx(other))[0];
}
