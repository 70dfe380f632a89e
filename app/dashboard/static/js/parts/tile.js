// One bed on the ward screen.

import { acknowledge, unansweredOf } from "../core/actions.js";
import { path } from "../core/api.js";
import { h, setData, setText } from "../core/dom.js";
import { stopwatch } from "../core/format.js";
import { isUnanswered, ward } from "../core/ward.js";
import { identityOf, isAboutPatient, MARKS, titleOf, word } from "../core/words.js";
import { Chart } from "../draw/chart.js";
import { tileLane } from "../draw/signals.js";
import { bedName, pauseButton, simulatedTag, stateBadge } from "./badges.js";
import { vitals } from "./vitals.js";

const SPAN_S = 8;

export function tile({ bed: name }) {
  const life = new AbortController();
  const chart = new Chart({
    signal: life.signal,
    label: "The last seconds of one channel",
    slackS: 1.5,
  });
  const [state, pause, figures, simulated] = [
    stateBadge(),
    pauseButton(name),
    vitals(),
    simulatedTag(),
  ];
  const [mark, title, time, channel, patient] = [
    h("span.mark"),
    h("strong"),
    h("span.time"),
    h("span.channel"),
    h("span.patient"),
  ];
  const answer = h(
    "button.answer.acts",
    { "aria-label": "Acknowledge", onclick: () => acknowledge(waiting) },
    h("span", "Ack"),
    h("span.roomy", "nowledge"),
  );
  const element = h(
    "article.tile",
    { "data-bed": name },
    h(
      "header",
      h("h2", h("a", { href: path`#/bed/${name}` }, bedName(name))),
      simulated,
      state.element,
    ),
    h("div.status", mark, title, time, answer, pause.element),
    h("div.trace", chart.element, channel, patient),
    figures.element,
  );
  let drawn, waiting;
  return {
    element,
    dispose: () => life.abort(),
    update(bed) {
      const alerts = ward.alertsOf(name);
      const [alert] = alerts;
      setData(element, {
        state: bed.state,
        priority: alert?.priority,
        unanswered: Boolean(alert && isUnanswered(alert)),
        sounding: alert?.sounding,
      });
      setText(mark, MARKS[alert?.priority] ?? "");
      setText(title, alert ? headlineOf(alerts) : quietWords(bed));
      setText(time, alert ? stopwatch(ward.durationOf(alert)) : "");
      setText(patient, identityOf(bed.admission));
      simulated.hidden = !bed.simulated;
      waiting = unansweredOf(name);
      answer.hidden = !waiting;
      setData(answer, { meaning: waiting?.id });
      for (const part of [state, pause, figures]) part.update(bed);
    },
    paint() {
      const tape = ward.tapes.get(name);
      if (!tape) return;
      if (drawn !== tape.version) {
        setText(channel, channelOf(tape));
        chart.show([tileLane(tape)], SPAN_S);
        drawn = tape.version;
      }
      chart.moveTo(tape.play(), tape.knownUntil);
    },
  };
}

/** The first is the one that sounds, and must not hide a seizure that goes on. */
function headlineOf([first, ...others]) {
  const patient = !isAboutPatient(first) && others.find(isAboutPatient);
  const more = others.length - Boolean(patient);
  return `${titleOf(first)}${patient ? ` + ${word(patient.kind)}` : ""}${more ? ` +${more}` : ""}`;
}

function quietWords({ state, suppressed, findings }) {
  if (suppressed) return "EEG suppressed";
  if (findings.length) return word(findings[0]);
  if (state === "warming_up") return "Not ready yet";
  return state === "monitoring" || state === "degraded" ? "No alarm" : "Not monitored";
}

/** During a seizure the service sends whichever channel leads in each second. */
function channelOf({ frames }) {
  const traces = frames.slice(-SPAN_S - 2).map((one) => one.eeg_traces ?? one.ecg_traces);
  const labels = new Set(traces.filter(Boolean).map((one) => one.labels[0]));
  return labels.size > 1 ? "Leading channel" : ([...labels][0] ?? "");
}
