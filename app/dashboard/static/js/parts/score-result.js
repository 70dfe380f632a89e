// A scored recording: its verdict, its timeline, and the signal and evidence at each event.

import { clamp, fill, h, renewable } from "../core/dom.js";
import { count, duration, iso, number, stopwatch } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { findingTitle, onScreen, UNITS, word } from "../core/words.js";
import { Chart } from "../draw/chart.js";
import { axisLane } from "../draw/pen.js";
import {
  beliefLane,
  eventAt,
  eventLane,
  gateBar,
  heartRateLane,
  notesLane,
} from "../draw/plots.js";
import { card, select, table } from "./badges.js";
import { clipViewer } from "./clip-viewer.js";
import { CHANNEL_KINDS, corrected, correctionOf, keyOf } from "./corrections.js";
import { beliefCard, cardiacCard, channelsCard } from "./evidence.js";

const COLUMNS = 1500;
const EXPORTS = {
  tsv: "Events, TSV",
  edf: "Events, EDF+",
  csv: "Timeline, CSV",
  json: "JSON",
  png: "Plot",
};
const LISTED_FINDINGS = 50;
const VERDICTS = {
  no_seizure: "No seizure found",
  undetermined: "Undetermined: too little usable EEG",
};

function headlineOf({ verdict, events, findings = [] }) {
  if (events.length) return `${count(events.length, "seizure")} found`;
  const doubtful = findings.some((one) => one.kind === "possible_seizure");
  return doubtful ? "Undetermined: a possible seizure" : VERDICTS[verdict];
}

/**
 * Points of `stepS` seconds. Each keeps its highest belief, so that no seizure is averaged away.
 */
function pointsOf(timeline, stepS, from = -Infinity, to = Infinity) {
  const points = [];
  timeline.time_s.forEach((time, at) => {
    if (time < from || time > to) return;
    const start = stepS === 1 ? time - 1 : Math.floor((time - 1) / stepS) * stepS;
    if (points.at(-1)?.start !== start) points.push({ start, end: start + stepS });
    for (const name of ["belief", "plausibility", "gate_open", "heart_rate_bpm"]) {
      const value = timeline[name][at];
      if (value != null) points.at(-1)[name] = Math.max(points.at(-1)[name] ?? 0, value);
    }
  });
  return points;
}

const fusedLane = (points, size) =>
  beliefLane({
    title: ["Belief"],
    note: "▀ gate open",
    size,
    points,
    read: (one) => one,
    behind: gateBar(points),
  });

const annotationsLane = ({ annotations = [] }) =>
  annotations.length > 0 &&
  notesLane(annotations.map((one) => ({ ...one, time: iso(one.onset_s) })));

function timelineChart(signal, result, choose) {
  const { timeline, duration_s: lengthS, events, findings = [] } = result;
  const chart = new Chart({ signal, label: "Belief over the whole recording" });
  const points = pointsOf(timeline, Math.ceil(lengthS / COLUMNS) || 1);
  const marks = events.map((one, at) => ({
    at,
    start: one.onset_s,
    end: one.end_s,
    ink: "high",
    label: `Seizure ${at + 1}`,
  }));
  marks.push(
    ...findings.map((one) => ({
      start: one.onset_s,
      end: one.end_s,
      ink: "medium",
      label: findingTitle(one),
    })),
  );
  const heart =
    points.some((one) => one.heart_rate_bpm) &&
    heartRateLane({ size: { weight: 2 }, points, read: (one) => one.heart_rate_bpm });
  chart.element.classList.add("timeline");
  chart
    .show(
      [
        eventLane(marks, ["Events"]),
        annotationsLane(result),
        fusedLane(points, { weight: 3 }),
        heart,
        axisLane(stopwatch),
      ].filter(Boolean),
      lengthS || 1,
    )
    .moveTo(lengthS || 1);
  chart.onPointer("click", (time, scale) => choose(eventAt(marks, time, scale)?.at));
  chart.onPointer("pointermove", (time, scale) =>
    chart.element.classList.toggle("clickable", eventAt(marks, time, scale)?.at != null),
  );
  return chart.element;
}

/** `again(file, overrides)` scores it anew. Unless this page `sent` the file, it is asked for. */
function channelsTable(channels, { sent, again }) {
  let overrides = JSON.parse(sent?.options.overrides ?? "[]");
  const picker = h("input", { type: "file", hidden: true });
  picker.addEventListener("change", () => again(picker.files[0], overrides));
  const score = () => (sent ? again(sent.file, overrides) : picker.click());
  const words = sent ? "Score again" : "Choose the file again to score it";
  const button = h("button.primary", { disabled: true, onclick: score }, words);
  const menu = (label, field, options) => {
    const onchange = ({ target }) => {
      overrides = corrected(overrides, [label], field, target.value);
      button.disabled = false;
    };
    const props = { "aria-label": `${word(field)} of ${label}`, onchange };
    return select(props, options, correctionOf(overrides, [label], field));
  };
  const rows = channels.map((one, at) => [
    [one.label, h("small", number(one.rate_hz, 0, "Hz"))],
    menu(keyOf(channels, at), "kind", [
      ["", one.used ? word(one.kind) : "Left out"],
      ...CHANNEL_KINDS,
    ]),
    menu(keyOf(channels, at), "unit", [["", one.unit || "None"], ...UNITS]),
  ]);
  return [table(["Channel", "Kind", "Unit"], rows), h("div.row", button, sent ? null : picker)];
}

/** `tools` is `{ remove, sent, again }`: the button that deletes it, and what scores it again. */
export function scoreResult(signal, url, job, result, tools) {
  const { verdict, events, channels } = result;
  const { rate_hz: rate, unit } = tools.sent?.options ?? {};
  const given = [rate && `the rate ${rate} Hz`, unit && `the unit ${unit}`].filter(Boolean);
  const warnings = [
    ...(given.length ? [`scored with ${given.join(" and ")}`] : []),
    ...result.warnings,
  ];
  const [clip, evidence, nextSignal] = [h("div.clip-place"), h("div.contents"), renewable(signal)];
  const buttons = events.map((one, at) =>
    h(
      "button",
      { onclick: () => choose(at) },
      `Seizure ${at + 1} · ${stopwatch(one.onset_s)} · ${duration(one.end_s - one.onset_s)}${one.end_reason === "resolved" ? "" : " or more"}`,
    ),
  );
  let chosen = null;

  function choose(at) {
    if (!events[at] || at === chosen) return;
    const [one, life] = [events[(chosen = at)], nextSignal()];
    const event = {
      onset: one.onset_s,
      detected: one.detected_s,
      end: one.end_s,
      channels: one.channels,
    };
    const below = [
      fusedLane(pointsOf(result.timeline, 1, one.onset_s - 120, one.end_s + 120), { height: 36 }),
      annotationsLane(result),
    ];
    buttons.forEach((button, other) => (button.ariaPressed = other === at));
    fill(
      clip,
      at < job.clips
        ? clipViewer({
            signal: life,
            url: `${url}/events/${at}/clip.edf`,
            event,
            relative: true,
            below,
            timeLabel: stopwatch,
          })
        : h("p.none", `Only the first ${job.clips} events have a clip.`),
    );
    fill(evidence, beliefCard(one), channelsCard(one), cardiacCard(one));
  }

  bindKeys(signal, [
    {
      keys: ["j", "k"],
      help: "Next or previous event",
      run: (key) => choose(clamp(chosen + (key === "j" ? 1 : -1), 0, events.length - 1)),
    },
  ]);
  choose(0);
  const used = channels.filter((one) => one.used).length;
  return h(
    "article.detail",
    h(
      "header.toolbar",
      h("h1.verdict.large", { "data-verdict": verdict }, headlineOf(result)),
      h(
        "span.muted",
        `${job.name} · ${duration(result.duration_s)}, of which ${duration(result.analysed_s)} usable EEG`,
      ),
      h(
        "div.tools",
        Object.entries(EXPORTS).map(([format, words]) =>
          h(
            "a.button",
            { href: `${url}/result?format=${format}`, download: `${job.name}.ictal.${format}` },
            words,
          ),
        ),
        tools.remove,
      ),
    ),
    h(
      "div.reading",
      warnings.length > 0 &&
        h(
          "ul.notices.card",
          warnings.map((one) => h("li", onScreen(one))),
        ),
      h("div.stage.fixed", timelineChart(signal, result, choose)),
      events.length > 0 && [
        h("div.toolbar", { role: "group", "aria-label": "Events" }, buttons),
        clip,
      ],
    ),
    h(
      "div.cards",
      evidence,
      result.findings?.length > 0 &&
        card(
          "Findings",
          h(
            "ul.notices",
            result.findings
              .slice(0, LISTED_FINDINGS)
              .map((one) =>
                h(
                  "li",
                  `${stopwatch(one.onset_s)}, for ${duration(one.end_s - one.onset_s)}: ${findingTitle(one)}`,
                ),
              ),
          ),
          result.findings.length > LISTED_FINDINGS && h("p.muted", "The JSON result has the rest."),
        ),
      card(
        `${used} of ${count(channels.length, "channel")} used`,
        h(
          "details",
          { open: !events.length },
          h("summary", "As they were understood; correct them here"),
          channelsTable(channels, tools),
        ),
      ),
    ),
  );
}
