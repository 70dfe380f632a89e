// A bed's newest seconds, and a play head that turns one frame a second into smooth motion.

import { seconds } from "./format.js";

const MISSING = -32768;
const BEHIND_S = 1.3; // A frame's length, and room for a late one.
const CATCH_UP_S = 1.5;
const JUMP_S = 5;
const LATE_S = 2.5;

/**
 * A segment is `{ start, end, rate, labels, rows }`, in Unix seconds and µV with NaN for missing.
 */
function segmentOf(traces, time) {
  const text = atob(traces.data);
  const values = new Float32Array(text.length / 2);
  for (let at = 0; at < values.length; at++) {
    const count = ((text.charCodeAt(2 * at + 1) << 24) >> 16) | text.charCodeAt(2 * at);
    values[at] = count === MISSING ? NaN : count * traces.microvolts_per_count;
  }
  const { labels, rate_hz: rate } = traces;
  const length = values.length / labels.length;
  const rows = labels.map((_, row) => values.subarray(row * length, (row + 1) * length));
  const start = time + traces.start_s;
  return { start, end: start + length / rate, rate, labels, rows };
}

export class Tape {
  /** Each frame with its `start` and `end`, and its traces as segments. */
  frames = [];
  /** Grows with each change. */
  version = 0;
  #admission = null;
  #arrivedAt = 0;
  #head = null;
  #movedAt = 0;

  constructor(lengthS) {
    this.lengthS = lengthS;
  }

  get admission() {
    return this.#admission;
  }

  /** A new patient never sees the last one's signal. */
  belongTo(admission) {
    if (admission === this.#admission) return;
    [this.#admission, this.frames, this.#head] = [admission, [], null];
    this.version++;
  }

  /** A frame replaces those that are not older: it is a repeat, or the clock has stepped back. */
  add(frame) {
    if (frame.admission_id !== this.#admission) return;
    const end = seconds(frame.time);
    this.frames = this.frames.filter((one) => one.end < end - 0.5 && one.end > end - this.lengthS);
    this.frames.push({
      ...frame,
      start: end - 1,
      end,
      eeg_traces: frame.eeg_traces && segmentOf(frame.eeg_traces, end),
      ecg_traces: frame.ecg_traces && segmentOf(frame.ecg_traces, end),
    });
    this.#arrivedAt = performance.now() / 1000 - frame.age_s;
    this.version++;
  }

  segments(kind) {
    return this.frames.map((frame) => frame[`${kind}_traces`]).filter(Boolean);
  }

  /** Up to here, what is not on the tape is a gap. After it, a frame is still on its way. */
  get knownUntil() {
    const late = performance.now() / 1000 - this.#arrivedAt > LATE_S;
    return late || !this.frames.length ? Infinity : this.frames.at(-1).end;
  }

  /** The time at the right edge. It runs on without frames, so a dead stream scrolls away. */
  play() {
    const now = performance.now() / 1000;
    const [passedS, newest] = [now - this.#movedAt, this.frames.at(-1)];
    if (!newest) return Math.floor(Date.now() / 1000);
    const target = newest.end - BEHIND_S + now - this.#arrivedAt;
    const offS = target - (this.#head + passedS);
    const pullS = Math.max(-passedS, offS * Math.min(1, passedS / CATCH_UP_S));
    this.#head =
      this.#head === null || Math.abs(offS) > JUMP_S ? target : this.#head + passedS + pullS;
    this.#movedAt = now;
    return this.#head;
  }
}
