// Fetches a stay's signal a few pages at a time, so that most turns need no request.

import { get, path } from "../core/api.js";
import { iso, seconds } from "../core/format.js";

const FRESH_MS = 10_000; // Signal may still be arriving for a time that was empty.

function segmentOf({ start, rate_hz: rate, labels, data }) {
  const text = atob(data);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const values = new Float32Array(bytes.buffer);
  const length = values.length / labels.length;
  const rows = labels.map((_, row) => values.subarray(row * length, (row + 1) * length));
  return { start: seconds(start), end: seconds(start) + length / rate, rate, labels, rows };
}

/** `onChange` is called when signal has come, and `onError` when it has not. */
export function pageSource(signal, admission, onChange, onError) {
  let [held, wanted, busy] = [null, null, false];
  const covers = ({ start, spanS, display }) =>
    held?.display === display && held.start <= start && start + spanS <= held.end;

  /** One request at a time. Pages that were turned past meanwhile are never asked for. */
  async function load() {
    const { start, spanS, display } = wanted;
    const first = Math.max(0, start - spanS / 2);
    const range = new URLSearchParams({ start: iso(first), span_s: 3 * spanS });
    busy = true;
    try {
      const page = await get(
        `${path`v1/admissions/${admission}/page`}?${range}&${display}`,
        signal,
      );
      const [eeg, ecg] = [page.eeg.map(segmentOf), page.ecg.map(segmentOf)];
      held = { ...page, eeg, ecg, display, start: first, end: first + 3 * spanS, at: Date.now() };
      busy = false;
      onChange();
    } catch (error) {
      busy = false;
      onError(error);
    }
  }

  /** What is at hand of this page, or null. `display` is the montage and filters as a query. */
  return (start, spanS, display) => {
    wanted = { start, spanS, display };
    if (!busy && (!covers(wanted) || Date.now() - held.at > FRESH_MS)) load();
    return covers(wanted) ? held : null;
  };
}
