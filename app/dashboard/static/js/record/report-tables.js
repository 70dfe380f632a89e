// The lists in a report.

import { h } from "../core/dom.js";
import { dayAndClock, duration, number, seconds, UNKNOWN } from "../core/format.js";
import { findingTitle, word } from "../core/words.js";
import { table } from "../parts/badges.js";

const lengthOf = ({ onset, raised_at: raised, ended_at: end }) =>
  end ? duration(seconds(end) - seconds(onset ?? raised)) : "going on";
const distinct = (values) => [...new Set(values.filter(Boolean))].join("; ");

function seizureRow(seizure) {
  const { alerts } = seizure;
  const [found, reviews] = [
    alerts.find((one) => one.source !== "clinician"),
    alerts.map((one) => one.review),
  ];
  const heart = found?.evidence?.cardiac;
  const flatS = Math.max(0, ...alerts.map((one) => one.postictal_suppression_s ?? 0));
  const ending = alerts.some((one) => !one.ended_at)
    ? "going on"
    : alerts.some((one) => one.end_reason === "signal_ended" && !one.original_onset) &&
      "signal ended";
  return [
    [
      dayAndClock(seizure.onset),
      h("small", alerts.some((one) => one.original_onset) && "times corrected"),
    ],
    [lengthOf(seizure), h("small", ending || (flatS > 0 && `then flat for ${duration(flatS)}`))],
    found ? number(found.belief, 2) : "Marked",
    found?.channels.slice(0, 3).join(", ") || UNKNOWN,
    heart
      ? [
          `${number(heart.baseline_bpm)} → ${number(heart.peak_bpm)}`,
          h("small", heart.flags.map(word).join(", ")),
        ]
      : UNKNOWN,
    [word(seizure.status), h("small", distinct(reviews.map((one) => one && `by ${one.by}`)))],
    [
      distinct(reviews.map((one) => one?.seizure_type)),
      h("small", distinct(reviews.map((one) => one?.note))),
    ],
  ];
}

const section = (title, heads, rows) =>
  rows.length > 0 && h("section", h("h2", title), table(heads, rows));

export const seizureTable = ({ seizure_list: seizures }) =>
  h(
    "section.seizures",
    h("h2", "Seizures"),
    seizures.length
      ? table(
          ["Onset", "Length", "Belief", "Channels", "Heart, bpm", "Review", "Type and note"],
          seizures.map(seizureRow),
        )
      : h("p", "None was detected or marked."),
  );

export const otherTables = (report) => [
  section(
    "Findings",
    ["Began", "Length", "Finding", "Channels"],
    report.findings.map((one) => [
      dayAndClock(one.onset),
      lengthOf(one),
      findingTitle(one),
      one.channels.slice(0, 6).join(", "),
    ]),
  ),
  section(
    "Notes",
    ["Time", "Length", "By", "Note"],
    report.notes.map((one) => [
      dayAndClock(one.time),
      one.duration_s ? duration(one.duration_s) : "",
      one.by,
      one.text,
    ]),
  ),
  section(
    "Alarms that do not count as seizures",
    ["Began", "Length", "Why", "Note"],
    report.not_counted.map((one) => [
      dayAndClock(one.onset),
      lengthOf(one),
      one.review?.verdict === "rejected"
        ? `Rejected by ${one.review.by}`
        : `${word(one.source)} alone`,
      one.review?.note,
    ]),
  ),
  section(
    "Other alarms",
    ["Began", "Length", "Kind", "Message"],
    report.other_alerts.map((one) => [
      dayAndClock(one.onset ?? one.raised_at),
      lengthOf(one),
      word(one.kind),
      one.message,
    ]),
  ),
];
