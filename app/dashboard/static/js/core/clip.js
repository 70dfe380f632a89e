// Reads the clips that the service writes: continuous EDF+ in µV, with its gaps as annotations.

import { request } from "./api.js";

const MISSING = "BAD missing";
const FIELDS = {
  label: 16,
  sensor: 80,
  unit: 8,
  low: 8,
  high: 8,
  lowCount: 8,
  highCount: 8,
  filter: 80,
  length: 8,
  spare: 32,
};
const EEG_RATE_HZ = 128; // The service keeps the ECG at a higher rate.

/**
 * Gives `{ start, end, eeg, ecg }`, the last two as lists of segments. Times are Unix seconds or,
 * if `onset` is given, on the clock by which the clip's seizure begins then.
 */
export async function loadClip(url, signal, onset) {
  const buffer = await (await request("GET", url, { signal })).arrayBuffer();
  signal.throwIfAborted();
  const read = (at, length) => new TextDecoder().decode(new Uint8Array(buffer, at, length)).trim();
  const [headerBytes, records, signalCount] = [read(184, 8), read(236, 8), read(252, 4)].map(
    Number,
  );
  const signals = Array.from({ length: signalCount }, () => ({}));
  let at = 256;
  for (const [field, width] of Object.entries(FIELDS)) {
    for (const one of signals) [one[field], at] = [read(at, width), at + width];
  }
  const counts = new Int16Array(buffer, headerBytes);
  const recordLength = counts.length / records;
  at = 0;
  for (const one of signals) {
    one.rate = Number(one.length);
    one.counts = new Int16Array(records * one.rate);
    for (let record = 0; record < records; record++) {
      const first = record * recordLength + at;
      one.counts.set(counts.subarray(first, first + one.rate), record * one.rate);
    }
    at += one.rate;
  }
  const notes = annotationsOf(signals.pop());
  const stated = notes.find(({ text }) => text.startsWith("starts at "));
  const dated = stated
    ? Date.parse(stated.text.slice(10)) / 1000
    : startOf(read(168, 16)) - offsetS(read(88, 80)) + notes[0].onset;
  const start =
    onset === undefined
      ? dated
      : onset + notes[0].onset - notes.find(({ text }) => text === "seizure").onset;
  const traces = signals.map((one) => ({ ...one, values: microvolts(one, notes) }));
  const segments = (some) => segmentsOf(some, start, records);
  return {
    start,
    end: start + records,
    eeg: segments(traces.filter(({ rate }) => rate === EEG_RATE_HZ)),
    ecg: segments(traces.filter(({ rate }) => rate !== EEG_RATE_HZ).slice(0, 1)),
  };
}

/** Of the header's local time from UTC. A clip that states none is in UTC. */
function offsetS(field) {
  const [, sign, hours, minutes] = field.match(/ UTC([+-])(\d\d):(\d\d)/) ?? [0, "+", 0, 0];
  return (sign === "-" ? -60 : 60) * (hours * 60 + Number(minutes));
}

function startOf(field) {
  const [day, month, year, ...time] = field.match(/\d\d/g).map(Number);
  return Date.UTC(year + (year < 85 ? 2000 : 1900), month - 1, day, ...time) / 1000;
}

/** The first has no text, and gives the fraction of a second at which the file starts. */
function annotationsOf({ counts }) {
  const lists = new TextDecoder().decode(counts).split("\0").filter(Boolean);
  return lists.map((list) => {
    const [timing, text] = list.split("\x14");
    const [onset, length = 0] = timing.split("\x15").map(Number);
    return { onset, length, text };
  });
}

function microvolts({ label, counts, rate, low, high, lowCount, highCount }, notes) {
  const [gain, floor, floorCount] = [
    (high - low) / (highCount - lowCount),
    Number(low),
    Number(lowCount),
  ];
  const values = Float32Array.from(counts, (count) => (count - floorCount) * gain + floor);
  for (const { onset, length, text } of notes) {
    if (
      text === MISSING ||
      (text.startsWith(MISSING) &&
        text
          .slice(MISSING.length + 2)
          .split(", ")
          .includes(label))
    ) {
      const first = Math.round((onset - notes[0].onset) * rate);
      values.fill(NaN, first, first + Math.round(length * rate));
    }
  }
  return values;
}

/** One for each second that holds any signal, as on a live tape. */
function segmentsOf(traces, start, lengthS) {
  if (!traces.length) return [];
  const [labels, { rate }] = [traces.map((one) => one.label), traces[0]];
  return Array.from({ length: lengthS }, (_, second) => ({
    start: start + second,
    end: start + second + 1,
    rows: traces.map(({ values }) => values.subarray(second * rate, (second + 1) * rate)),
    ...{ labels, rate },
  })).filter(({ rows }) => rows.some((row) => row.some(Number.isFinite)));
}
