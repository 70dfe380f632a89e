// What the live view and the trends of a bed share: its heading, its figures and its alerts.

import { acknowledgeByKey, endPause, markSeizure, pause, unansweredOf } from "../core/actions.js";
import { get, path, query } from "../core/api.js";
import { fill, h, renewable, setText } from "../core/dom.js";
import { count, dayAndClock, duration, percent } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { ward } from "../core/ward.js";
import { isAboutPatient, patientOf, word } from "../core/words.js";
import {
  pauseButton,
  priorityMark,
  showErrorIn,
  simulatedTag,
  stateBadge,
  verdictTag,
} from "./badges.js";
import { vitals } from "./vitals.js";

const LISTED = 12; // Of older ones, only those about the patient are listed.
const KEPT = 1000;

/** All that a clinician should know about how far this bed can be trusted. */
function noticesOf(bed) {
  return [
    ...Object.entries(bed.quality.faults).map(
      ([label, fault]) => `${label}: ${word(fault).toLowerCase()}`,
    ),
    ...bed.findings.map((kind) =>
      kind === "suppression" ? "The EEG is suppressed" : `Finding: ${word(kind).toLowerCase()}`,
    ),
    bed.settings.cardiac_alarms === "off" && "Heart alarms are off",
    bed.settings.model && `This patient's own model is used: ${bed.settings.model}`,
    bed.clocks_disagree && "The signal's clock differs from the server's",
    bed.lag_s >= 1 && `The decisions are ${duration(bed.lag_s)} behind`,
    bed.settings.sensitivity !== "normal" && `Sensitivity is set ${bed.settings.sensitivity}`,
    ...bed.streams.flatMap(({ name, state, warnings }) => [
      state !== "live" && `Stream ${name}: ${state}`,
      ...warnings,
    ]),
  ].filter(Boolean);
}

/** Keeps a stay's alerts up to date, newest first. */
function followAlerts(signal, name, onChange, onError) {
  let [admission, alerts] = [undefined, new Map()];
  const take = (some) => {
    for (const one of some) {
      if (one.admission_id === admission && !(alerts.get(one.id)?.revision > one.revision))
        alerts.set(one.id, one);
    }
    const newest = [...alerts.values()]
      .sort((one, other) => Date.parse(other.raised_at) - Date.parse(one.raised_at))
      .slice(0, KEPT);
    alerts = new Map(newest.map((one) => [one.id, one]));
    onChange(newest);
  };
  const load = () =>
    admission &&
    get(`v1/alerts${query({ admission_id: admission, limit: KEPT })}`, signal).then(
      (page) => take(page.alerts),
      onError,
    );
  const check = () => {
    const now = ward.beds.get(name)?.admission_id ?? null;
    if (now === admission) return;
    [admission, alerts] = [now, new Map()];
    take([]);
    load();
  };
  ward.on("alert", signal, (alert) => alert.bed === name && take([alert]));
  ward.on("resync", signal, load);
  ward.on("change", signal, check);
  check();
}

function frame(signal, name, tab, content) {
  const [state, pausing, figures, simulated] = [
    stateBadge(),
    pauseButton(name, "Pause alarms"),
    vitals(),
    simulatedTag(false),
  ];
  const [patient, burden, notices, listed, read, report] = [
    h("span.muted"),
    h("p.muted.small"),
    h("ul.notices"),
    h("ul.list"),
    h("a", "Read"),
    h("a", "Report"),
  ];
  const link = (view, words) =>
    h(
      "a",
      { href: `#/${view}/${encodeURIComponent(name)}`, "aria-current": view === tab && "page" },
      words,
    );
  const mark = () => markSeizure(name, content.heldPage?.());
  const missing = h("p.error", { hidden: true }, "There is no such bed on this ward.");
  const element = h(
    "div.bed",
    h(
      "header.toolbar",
      h("h1", name),
      simulated,
      state.element,
      patient,
      h(
        "nav.tabs",
        { "aria-label": "This bed" },
        link("bed", "Live"),
        link("trends", "Trends"),
        read,
        report,
        link("setup", "Set-up"),
      ),
      h(
        "div.tools",
        content.controls,
        pausing.element,
        h("button.acts", { onclick: mark }, "Mark seizure ", h("kbd", "M")),
      ),
    ),
    h("div.stage", missing, content.element),
    h(
      "aside",
      h("section.card", figures.element, burden, notices),
      h("section.card.flush", h("h2", "Alerts of this stay"), listed),
    ),
  );

  function update() {
    const bed = ward.beds.get(name);
    missing.hidden = Boolean(bed) || !ward.loaded;
    if (!bed) return;
    for (const part of [state, pausing, figures]) part.update(bed);
    const { seizures, window_s: windowS, monitored_share: seen } = bed.burden;
    const said = noticesOf(bed);
    simulated.hidden = !bed.simulated;
    read.hidden = report.hidden = !bed.admission_id;
    read.href = path`#/read/${bed.admission_id}`;
    report.href = path`#/report/${bed.admission_id}`;
    setText(patient, patientOf(bed.admission));
    setText(
      burden,
      windowS
        ? `${count(seizures, "seizure")} in the last ${duration(windowS)}; ${percent(seen)} of it had usable EEG.`
        : "",
    );
    if (notices.textContent !== said.join(""))
      fill(
        notices,
        said.map((one) => h("li", one)),
      );
  }

  function list(alerts) {
    const kept = alerts.filter((one, at) => at < LISTED || isAboutPatient(one));
    const row = (one) =>
      h(
        "a",
        { href: path`#/review/${one.id}` },
        priorityMark(one),
        h(
          "span.grow",
          h("strong", word(one.kind)),
          h("small", dayAndClock(one.onset ?? one.raised_at)),
        ),
        verdictTag(one),
      );
    fill(
      listed,
      kept.length ? kept.map((one) => h("li", row(one))) : h("li.none", "None so far."),
      kept.length < alerts.length &&
        h(
          "li.none",
          `${count(alerts.length - kept.length, "older technical alert")} in the report`,
        ),
    );
    content.onAlerts(alerts);
  }

  ward.on("change", signal, update);
  followAlerts(signal, name, list, showErrorIn(listed));
  bindKeys(signal, [
    {
      keys: ["a"],
      help: "Acknowledge this bed's alarm",
      run: () => acknowledgeByKey(unansweredOf(name)),
    },
    { keys: ["p"], help: "Pause this bed", run: () => pause(name) },
    { keys: ["e"], help: "End its pause", run: () => endPause(name) },
    {
      keys: ["m"],
      help: "Mark the held page as a seizure, or else the last ten seconds",
      run: mark,
    },
    {
      keys: ["t"],
      help: "Trends or live",
      run: () => link(tab === "bed" ? "trends" : "bed").click(),
    },
    { keys: ["Escape"], help: "Back to the ward", run: () => (location.hash = "#/") },
  ]);
  update();
  return element;
}

/**
 * A view of one bed. `makeContent(signal, name)` gives `{ element, controls, onAlerts(alerts) }`,
 * and may give `heldPage()`.
 */
export const bedFrame = (tab, makeContent) => (signal) => {
  const [element, nextSignal] = [h("div.fills"), renewable(signal)];
  return {
    element,
    open(name) {
      const life = nextSignal();
      fill(element, frame(life, name, tab, makeContent(life, name)));
    },
  };
};
