// A bed's four figures. One that is not current is a dash, never the last value.

import { h, setData, setText } from "../core/dom.js";
import { number, percent, UNKNOWN } from "../core/format.js";
import { beliefBar } from "./badges.js";

const CANNOT_TELL = 0.95; // The width of the band up to plausibility.
const PARTLY_SEEN = 0.9;

function figure(name, ...more) {
  const [value, note] = [h("span.value"), h("span.note")];
  const element = h(
    "div.vital",
    { "data-vital": name.toLowerCase() },
    h("dt", name),
    h("dd", value, more, note),
  );
  return {
    element,
    show(text, words, warn = false) {
      setText(value, text);
      setText(note, words);
      setData(element, { unknown: text === UNKNOWN, warn });
    },
  };
}

export function vitals() {
  const bar = beliefBar();
  const [belief, heart, signal, burden] = [
    figure("Belief", bar.element),
    figure("Heart"),
    figure("Signal"),
    figure("Burden"),
  ];
  return {
    element: h(
      "dl.vitals",
      [belief, heart, signal, burden].map((one) => one.element),
    ),
    update({
      latest,
      quality,
      burden: { seizure_share: share, monitored_share: seen, window_s: windowS },
    }) {
      const fused = latest?.fused;
      const known = fused && fused.plausibility - fused.belief < CANNOT_TELL;
      const faults = Object.keys(quality.faults);
      bar.update(fused);
      belief.show(known ? number(fused.belief, 2) : UNKNOWN, "");
      heart.show(number(latest?.heart_rate_bpm), "bpm");
      const kind = quality.eeg == null ? "ECG only" : "usable";
      const note = faults.length ? `▲ ${faults.join(" ")}` : latest ? kind : "none";
      const usable = quality.eeg ?? quality.ecg;
      signal.show(
        percent(usable && Math.min(usable, quality.sound_share)),
        note,
        faults.length > 0,
      );
      burden.show(
        seen || share ? percent(share) : UNKNOWN,
        seen < PARTLY_SEEN ? `${percent(seen)} seen` : windowS < 3600 ? "so far" : "last hour",
      );
    },
  };
}
