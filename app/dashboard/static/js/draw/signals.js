// Lanes of raw signal: EEG as it is read in the clinic, the ECG, and a tile's single trace.

import { clamp } from "../core/dom.js";
import { sideOf, sitesOf } from "./electrodes.js";
import { box, gaps, grid, isNarrow, runsOf, text } from "./pen.js";

const CHAIN_GAP = 0.45; // Of a row's height.
const SCALE_BAR_PX = 22; // Kept free below the last row.
const REACH_ROWS = 2.5; // A trace is cut off here, so that one bad electrode cannot hide the rest.

/** Strokes one channel. Where a pixel holds many samples, their extremes stand for them. */
function stroke(pen, runs, rowOf, yOf, ink) {
  const { ctx } = pen;
  ctx.beginPath();
  for (const run of runs) {
    let down = false;
    for (const segment of run) {
      const values = rowOf(segment);
      if (!values) {
        down = false;
        continue;
      }
      const [x0, dx] = [pen.x(segment.start), pen.pxPerS / segment.rate];
      const stride = dx < 0.34 ? Math.floor(1 / dx) : 1;
      const last = Math.min(values.length, Math.ceil((pen.width - x0) / dx) + 1);
      for (let at = Math.max(0, Math.floor(-x0 / dx / stride) * stride); at < last; at += stride) {
        let [low, high] = [at, at];
        for (let next = at + 1; next < Math.min(last, at + stride); next++) {
          if (values[next] < values[low]) low = next;
          if (values[next] > values[high]) high = next;
        }
        const [first, second] = low < high ? [low, high] : [high, low];
        if (Number.isNaN(values[at])) {
          down = false;
          continue;
        }
        ctx[down ? "lineTo" : "moveTo"](x0 + first * dx, yOf(values[first]));
        if (second !== first) ctx.lineTo(x0 + second * dx, yOf(values[second]));
        down = true;
      }
    }
  }
  ctx.strokeStyle = pen.color(ink);
  ctx.lineJoin = "bevel";
  ctx.stroke();
}

/** The middle of each row, with a little air where one bipolar chain ends and the next begins. */
function rowsOf(labels, { top, height }) {
  let place = 0;
  const places = labels.map((label, at) => {
    const [before, now] = [sitesOf(labels[at - 1] ?? ""), sitesOf(label)];
    const newChain =
      before.length === 2 && now.length === 2 && before[1] !== now[0] && before[1] !== now[1];
    return (place += at ? 1 + (newChain ? CHAIN_GAP : 0) : 1);
  });
  const pitch = (height - SCALE_BAR_PX) / (place + 1);
  return { pitch, middles: places.map((one) => top + one * pitch) };
}

/** `marked` labels get a diamond and bold type. `onLayout` hears where the lane lies. */
export function eegLane({ segments, labels, uvPerPx, marked = [], onLayout }) {
  return {
    weight: 1,
    paint(pen) {
      const runs = runsOf(pen, segments);
      const { pitch, middles } = rowsOf(labels, pen);
      const reach = Math.max(pitch * REACH_ROWS, 60);
      grid(pen);
      gaps(pen, runs, "No signal");
      labels.forEach((label, at) => {
        const rowOf = (segment) =>
          segment.rows[segment.labels[at] === label ? at : segment.labels.indexOf(label)];
        const negativeUp = (microvolts) => middles[at] + clamp(microvolts / uvPerPx, -reach, reach);
        stroke(pen, runs, rowOf, negativeUp, `trace-${sideOf(label)}`);
      });
    },
    legend(pen) {
      const { pitch, middles } = rowsOf(labels, pen);
      const [size, margin] = [clamp(pitch - 1, 7, isNarrow(pen) ? 11 : 13), isNarrow(pen) ? 4 : 10];
      labels.forEach((label, at) => {
        const bold = marked.includes(label);
        if (bold) box(pen, "high-soft", 0, middles[at] - size * 0.8, pen.width - 2, size * 1.6);
        if (bold) text(pen, "◆", margin - 2, middles[at], { ink: "high-ink", size: size - 2 });
        const ink = bold ? "ink" : `trace-${sideOf(label)}`;
        text(pen, label, pen.width - margin, middles[at], {
          ink,
          size,
          bold,
          align: "right",
          max: pen.width - margin - 13,
        });
      });
      onLayout?.(pen);
    },
  };
}

/** The reach of a signal, in steps, so that it does not breathe from second to second. */
function reachOf(pen, runs) {
  let peak = 100;
  for (const { rows, start, rate } of runs.flat()) {
    const last = Math.min(rows[0].length, (pen.end - start) * rate);
    for (let at = Math.max(0, Math.floor((pen.start - start) * rate)); at < last; at++) {
      if (Math.abs(rows[0][at]) > peak) peak = Math.abs(rows[0][at]);
    }
  }
  return 1.5 ** Math.ceil(Math.log(Math.min(peak, 4000)) / Math.log(1.5));
}

/** Positive up, and scaled to fit. Without `height` it takes the free room. */
export function ecgLane({ segments, beats = [], height }) {
  return {
    ...(height ? { height } : { weight: 1 }),
    paint(pen) {
      const runs = runsOf(pen, segments);
      const [middle, pxPerUv] = [
        pen.top + 4 + pen.height / 2,
        Math.min(pen.height / 2 - 6, 160) / reachOf(pen, runs),
      ];
      grid(pen);
      gaps(pen, runs, "No ECG");
      stroke(
        pen,
        runs,
        (segment) => segment.rows[0],
        (microvolts) => middle - microvolts * pxPerUv,
        "heart",
      );
      for (const beat of beats) {
        if (beat > pen.start - 1 && beat < pen.end + 1)
          text(pen, "▾", pen.x(beat), pen.top + 5, { ink: "heart", align: "center" });
      }
    },
    legend: (pen) =>
      text(pen, "ECG", pen.width - (isNarrow(pen) ? 4 : 10), pen.top + pen.height / 2, {
        ink: "heart",
        align: "right",
      }),
  };
}

/** A fixed scale, so that a seizure looks large and a calm bed calm. Peaks are squeezed to fit. */
export function tileLane(tape) {
  const eeg = tape.segments("eeg");
  return {
    weight: 1,
    paint(pen) {
      const runs = runsOf(pen, eeg.length ? eeg : tape.segments("ecg"));
      const half = pen.height / 2 - 1;
      const pxPerUv = eeg.length ? half / 110 : -half / reachOf(pen, runs);
      const yOf = (microvolts) =>
        pen.top + pen.height / 2 + half * Math.tanh((microvolts * pxPerUv) / half);
      gaps(pen, runs);
      stroke(pen, runs, (segment) => segment.rows[0], yOf, eeg.length ? "trace-none" : "heart");
    },
  };
}
