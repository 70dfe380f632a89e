// One patient's stay on paper.

import { allAlerts, get, path } from "../core/api.js";
import { clamp, fill, h, renewable } from "../core/dom.js";
import {
  dateAndClock,
  dayAndClock,
  duration,
  number,
  percent,
  seconds,
  UNKNOWN,
} from "../core/format.js";
import { session } from "../core/session.js";
import { ward } from "../core/ward.js";
import { patientOf, word } from "../core/words.js";
import { facts, showErrorIn, simulatedTag, table } from "../parts/badges.js";
import { trendChart } from "../parts/trend-chart.js";

const DAY_S = 86_400;
const sum = (values) => values.reduce((all, one) => all + one, 0);
const figure = (name, value) => h("div", h("dt", name), h("dd", String(value)));

function seizureRow(alert) {
  const { review, evidence } = alert;
  const ending = alert.ended_at
    ? alert.end_reason === "signal_ended"
      ? "signal ended"
      : ""
    : "going on";
  const heart = evidence?.cardiac;
  return [
    dayAndClock(alert.onset),
    [duration(ward.durationOf(alert)), h("small", ending)],
    [
      alert.source === "clinician" ? "Marked" : number(alert.belief, 2),
      h("small", alert.source === "ecg" && "ECG alone"),
    ],
    alert.channels.slice(0, 3).join(", ") || UNKNOWN,
    heart
      ? [
          `${number(heart.baseline_bpm)} → ${number(heart.peak_bpm)}`,
          h("small", heart.flags.map(word).join(", ")),
        ]
      : UNKNOWN,
    [word(review?.verdict ?? "unreviewed"), h("small", review && `by ${review.by}`)],
    [review?.seizure_type, h("small", review?.note)],
  ];
}

async function trendsPart(signal, admission, alerts) {
  const until = admission.discharged_at ? seconds(admission.discharged_at) : ward.now;
  if (ward.now - until > DAY_S) {
    return [
      h("h2", "Trends"),
      h("p.muted", "They are no longer kept, so how much was monitored is unknown."),
    ];
  }
  const stayS = until - seconds(admission.admitted_at);
  // A replay can outrun the wall clock.
  const signalS = seconds(alerts[0]?.onset) - seconds(alerts.at(-1)?.onset) || 0;
  const spanS = Math.ceil(clamp(Math.max(stayS, signalS) * 1.05, 900, DAY_S));
  const chart = trendChart(signal);
  chart.setAlerts(alerts);
  const trends = await chart.load(admission.id, spanS);
  if (!trends) return chart.element;
  const seenS = sum(trends.monitored_share) * trends.step_s;
  const share = percent(Math.min(1, seenS / Math.min(stayS, DAY_S)));
  const seen = `${duration(seenS)} had usable EEG, ${share} of ${stayS > DAY_S ? "that day" : "the stay"}.`;
  return [
    h("h2", `Trends of the last ${duration(spanS)}`),
    h("p.muted", seen, " Any other time is unknown, not seizure-free."),
    chart.element,
  ];
}

async function report(signal, id) {
  const [admission, totals, alerts] = await Promise.all([
    get(path`v1/admissions/${id}`, signal),
    get(path`v1/admissions/${id}/seizures`, signal),
    allAlerts({ admission_id: id }, signal),
  ]);
  const seizures = alerts.filter((one) => one.kind === "seizure").reverse();
  const others = alerts.filter((one) => one.kind !== "seizure").reverse();
  const withVerdict = (verdict) => seizures.filter((one) => one.review?.verdict === verdict);
  const trends = await trendsPart(signal, admission, alerts);
  signal.throwIfAborted();
  return [
    h(
      "header.toolbar",
      h("h1", `Seizure monitoring report · ${admission.bed}`),
      simulatedTag(
        alerts.some((one) => one.simulated) ||
          (!admission.discharged_at && Boolean(ward.beds.get(admission.bed)?.simulated)),
      ),
      h("div.tools", h("button.primary", { onclick: () => print() }, "Print")),
    ),
    facts([
      ["Patient", patientOf(admission) || "No details given"],
      [
        "Stay",
        `${dateAndClock(admission.admitted_at)} to ${admission.discharged_at ? dateAndClock(admission.discharged_at) : "now"}`,
      ],
      ["Admission", admission.id],
      [
        "Made",
        `${dateAndClock(ward.now)} by ${session.name}; times are in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`,
      ],
    ]),
    h(
      "dl.figures",
      figure("Confirmed", withVerdict("confirmed").length),
      figure("Unreviewed", withVerdict(undefined).length),
      figure("Rejected", withVerdict("rejected").length),
      figure("Total, without rejected", duration(totals.seizure_s)),
      figure("Longest", totals.seizures ? duration(totals.longest_s) : UNKNOWN),
    ),
    h(
      "section.seizures",
      h("h2", "Seizures"),
      seizures.length
        ? table(
            ["Onset", "Length", "Belief", "Channels", "Heart, bpm", "Review", "Type and note"],
            seizures.map(seizureRow),
          )
        : h("p", "None was detected or marked."),
    ),
    h("section.whole", trends),
    others.length > 0 &&
      h(
        "section",
        h("h2", "Other alarms"),
        table(
          ["Began", "Length", "Kind", "Message"],
          others.map((one) => [
            dayAndClock(one.onset ?? one.raised_at),
            duration(ward.durationOf(one)),
            word(one.kind),
            one.message,
          ]),
        ),
      ),
  ];
}

export function reportView(signal) {
  const [element, nextSignal] = [h("article.sheet.light"), renewable(signal)];
  return {
    element,
    open: (id) =>
      report(nextSignal(), id).then((parts) => fill(element, parts), showErrorIn(element)),
  };
}
