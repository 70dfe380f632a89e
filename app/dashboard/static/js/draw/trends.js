// The lanes of a patient's trends.

import { clamp } from "../core/dom.js";
import { capital, seconds } from "../core/format.js";
import { axisLane, gaps, grid, runsOf } from "./pen.js";
import { eventLane, heartRateLane, legend, linear, notesLane, plotLane } from "./plots.js";

export const POWER_DB = [-10, 25];
/** From weak to strong. Lightness rises all the way, so it also reads without colour. */
export const RAMP = [
  [10, 14, 38],
  [36, 48, 122],
  [24, 116, 156],
  [48, 178, 138],
  [196, 218, 78],
  [255, 250, 214],
];
const BURDEN_WINDOW_S = 300;
const SHORT = { left: "L", right: "R", unplaced: "" };

const inkOf = (side) => `trace-${side === "unplaced" ? "none" : side}`;

/** The aEEG's customary axis: linear up to 10 µV, and logarithmic above. */
const semilog = (microvolts) => (microvolts < 10 ? microvolts / 10 : Math.log10(microvolts)) / 2.4;

function shade(decibels) {
  const place = clamp(linear(...POWER_DB)(decibels), 0, 0.9999) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return [...from.map((level, at) => level + (to[at] - level) * (place % 1)), 255];
}

function spectrogramLane(columns, frequencies, side, power) {
  const image = new ImageData(columns.length, frequencies.length);
  power.forEach((spectrum, x) => {
    spectrum?.forEach((decibels, bin) =>
      image.data.set(shade(decibels), 4 * ((frequencies.length - 1 - bin) * columns.length + x)),
    );
  });
  const bitmap = new OffscreenCanvas(image.width, image.height);
  bitmap.getContext("2d").putImageData(image, 0, 0);
  const marks = [0, 10, 20].map((hz) => [hz / frequencies.at(-1), String(hz)]);
  return {
    weight: 3,
    paint(pen) {
      const [left, right] = [pen.x(columns[0].start), pen.x(columns.at(-1).end)];
      grid(pen);
      gaps(
        pen,
        runsOf(
          pen,
          columns.filter(({ at }) => power[at]),
        ),
      );
      pen.ctx.imageSmoothingEnabled = right - left < columns.length;
      pen.ctx.drawImage(bitmap, left, pen.top, right - left, pen.height);
    },
    legend: (pen) =>
      legend(pen, {
        title: [
          side === "unplaced" ? "Spectrum" : `${capital(side)} spectrum`,
          `${SHORT[side]} spec`,
        ],
        note: "Hz",
        marks,
      }),
  };
}

function aeegLane(points, side, { aeeg_lower_uv: lower, aeeg_upper_uv: upper }) {
  const [low, high, ink] = [({ at }) => lower[at], ({ at }) => upper[at], inkOf(side)];
  return plotLane({
    title: [side === "unplaced" ? "aEEG" : `${capital(side)} aEEG`, `${SHORT[side]} aEEG`],
    note: "µV",
    size: { weight: 2.4 },
    points,
    known: (one) => low(one) != null,
    scale: semilog,
    marks: [0, 10, 100],
    layers: [
      { ink, low, high },
      { ink, line: high },
    ],
  });
}

function asymmetryLane(points, values) {
  const zero = () => 0;
  return plotLane({
    title: ["Asymmetry", "Asym."],
    note: "power",
    size: { weight: 2 },
    points,
    known: ({ at }) => values[at] != null,
    scale: linear(1, -1),
    marks: [[-1, "L"], 0, [1, "R"]],
    layers: [
      { ink: "trace-left", low: zero, high: ({ at }) => Math.min(0, values[at]) },
      { ink: "trace-right", low: zero, high: ({ at }) => Math.max(0, values[at]) },
    ],
  });
}

/** Each has a line for each side. */
const MEASURES = {
  suppression_ratio: {
    title: ["Suppression", "Supp."],
    note: "%",
    scale: linear(0, 1),
    marks: [0, [1, "100"]],
  },
  alpha_delta_ratio: {
    title: ["Alpha-delta ratio", "α/δ"],
    scale: (ratio) => (Math.log10(Math.max(ratio, 0.01)) + 2) / 3,
    marks: [0.01, 1],
  },
  dominant_hz: {
    title: ["Dominant rate", "Rate"],
    note: "Hz",
    scale: linear(0, 20),
    marks: [0, 20],
  },
  rhythmicity: { title: ["Rhythmicity", "Rhythm"], scale: linear(0, 1), marks: [0, 1] },
};

function measureLane(points, sides, name) {
  const valueOf = (own, at) => own[name]?.[at] ?? null;
  const either = (at) => sides.map(([, own]) => valueOf(own, at)).find((one) => one != null);
  if (!points.some(({ at }) => either(at) != null)) return null;
  return plotLane({
    ...MEASURES[name],
    size: { weight: 1.5 },
    points,
    known: ({ at }) => sides.every(([, own]) => valueOf(own, at) != null),
    layers: sides.map(([side, own]) => ({ ink: inkOf(side), line: ({ at }) => valueOf(own, at) })),
  });
}

function burdenLane(points, { seizure_share: seizing, monitored_share: monitored, step_s: stepS }) {
  const width = Math.max(1, Math.round(BURDEN_WINDOW_S / stepS));
  const burden = seizing.map(
    (_, at) =>
      seizing.slice(Math.max(0, at + 1 - width), at + 1).reduce((sum, one) => sum + one) / width,
  );
  const high = ({ at }) => burden[at];
  return plotLane({
    title: ["Seizure burden", "Burden"],
    note: `% of ${Math.round((width * stepS) / 60)} min`,
    size: { weight: 2 },
    points,
    known: ({ at }) => monitored[at] > 0 || seizing[at] > 0,
    scale: linear(0, 1),
    marks: [0, [0.5, "50"], [1, "100"]],
    layers: [
      { ink: "belief-soft", low: () => 0, high },
      { ink: "belief", line: high },
    ],
  });
}

/** By its square root, so that what only came near an alarm shows too. */
function meanBeliefLane(points, values) {
  const high = ({ at }) => values[at];
  return plotLane({
    title: ["EEG belief", "Belief"],
    size: { weight: 2 },
    points,
    known: (one) => high(one) != null,
    scale: Math.sqrt,
    marks: [0, 1],
    layers: [
      { ink: "belief-soft", low: () => 0, high },
      { ink: "belief", line: high },
    ],
  });
}

export function columnsOf(trends) {
  const first = seconds(trends.start);
  return trends.monitored_share.map((_, at) => ({
    at,
    start: first + at * trends.step_s,
    end: first + (at + 1) * trends.step_s,
  }));
}

/** `compact` leaves only what finds a moment: events, notes, spectrograms and the belief. */
export function showTrends(chart, trends, { events, notes, compact }) {
  const [points, sides] = [columnsOf(trends), Object.entries(trends.sides)];
  const has = (values) => values.some((value) => value != null);
  const details = () => [
    ...sides.map(([side, one]) => aeegLane(points, side, one)),
    has(trends.asymmetry) && asymmetryLane(points, trends.asymmetry),
    ...Object.keys(MEASURES).map((name) => measureLane(points, sides, name)),
    has(trends.heart_rate_bpm) &&
      heartRateLane({ size: { weight: 2 }, points, read: ({ at }) => trends.heart_rate_bpm[at] }),
    burdenLane(points, trends),
  ];
  const lanes = [
    eventLane(events),
    notes.length > 0 && notesLane(notes),
    ...sides.map(([side, one]) =>
      spectrogramLane(points, trends.frequencies_hz, side, one.power_db),
    ),
    trends.series.eeg_belief && meanBeliefLane(points, trends.series.eeg_belief),
    ...(compact ? [] : details()),
    axisLane(),
  ];
  chart.show(lanes.filter(Boolean), points.length * trends.step_s).moveTo(points.at(-1).end);
}
