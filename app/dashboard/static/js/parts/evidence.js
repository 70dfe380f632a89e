// Why a seizure was raised, as cards. They take an alert, or an event of a scored recording.

import { get, path } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { count, number, UNKNOWN } from "../core/format.js";
import { word } from "../core/words.js";
import { headMap } from "../draw/electrodes.js";
import { beliefBar, card, facts, showErrorIn } from "./badges.js";

const meter = (name, belief, plausibility = belief) =>
  h(
    "div.meter",
    h("span", name),
    beliefBar({ belief, plausibility }).element,
    h("strong", number(belief, 2)),
  );

function modality(name, { seizure, unknown }) {
  return unknown < 1
    ? meter(name, seizure, seizure + unknown)
    : h("div.meter", h("span", name), h("span.muted", "No opinion"));
}

export function beliefCard({ belief, plausibility, evidence }) {
  if (belief == null || !evidence)
    return card(
      "Belief",
      h("p.muted", "Marked by a clinician, so there is no evidence from the detector."),
    );
  const opinions = Object.entries(evidence.opinions);
  return card(
    "Belief at its peak",
    meter("Fused", belief, plausibility),
    modality("EEG", evidence.eeg),
    modality("ECG", evidence.ecg),
    h(
      "p.muted.small",
      `Plausibility ${number(plausibility, 2)}, conflict ${number(evidence.conflict, 2)}`,
    ),
    h("h2", "Each analyzer's opinion"),
    opinions.length
      ? opinions.map(([name, opinion]) => meter(word(name), opinion))
      : h("p.muted", "No analyzer gave one."),
  );
}

export function channelsCard({ channels }) {
  if (!channels.length) return null;
  return card(
    "Channels, strongest first",
    h(
      "div.beside",
      headMap(channels),
      h(
        "ol.channels",
        channels.map((label) => h("li", label)),
      ),
    ),
  );
}

export function cardiacCard({ evidence }) {
  const heart = evidence?.cardiac;
  const why = evidence ? "none was measured in a usable ECG" : "they are not measured for a mark";
  if (!heart) return card("Heart", h("p.muted", `No cardiac findings: ${why}.`));
  const rows = [
    ["Before", number(heart.baseline_bpm, 0, "bpm")],
    ["Peak", number(heart.peak_bpm, 0, "bpm")],
    ["Lowest", number(heart.lowest_bpm, 0, "bpm")],
    ["Longest pause", number(heart.longest_pause_s, 1, "s")],
    ["PR", number(heart.pr_ms, 0, "ms")],
    [
      "QT / QTc",
      heart.qt_ms == null ? UNKNOWN : `${number(heart.qt_ms)} / ${number(heart.qtc_ms, 0, "ms")}`,
    ],
    ["Wave classifier", number(heart.wave_opinion, 2)],
  ];
  return card(
    "Heart",
    heart.flags.length > 0 &&
      h(
        "p.row",
        heart.flags.map((flag) => h("span.flag", `▲ ${word(flag)}`)),
      ),
    facts(rows),
  );
}

export function similarCard(alert, signal) {
  const body = h("div.stack.tight", h("p.muted", "Looking…"));
  const whose = (one) =>
    one.same_patient
      ? h("a", { href: path`#/review/${one.alert_id}` }, "This patient")
      : ["Another patient", one.age_band, one.sex].filter(Boolean).join(", ");
  get(path`v1/alerts/${alert.id}/similar`, signal).then(
    (found) =>
      fill(
        body,
        facts(
          found.similar.map((one) => [
            [whose(one), h("small", one.seizure_type ?? "No type given")],
            one.likeness == null ? "likeness unknown" : `likeness ${number(one.likeness, 2)}`,
          ]),
        ),
        facts([
          ["Suggested type", found.suggested_type],
          found.recurrence_index != null && ["Recurrence index", number(found.recurrence_index, 2)],
          found.library_size && ["Library", count(found.library_size, "seizure")],
        ]),
        h("p.muted.small", found.message),
      ),
    showErrorIn(body),
  );
  return card("Similar earlier seizures", body);
}
