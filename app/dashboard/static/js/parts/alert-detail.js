// One alert on the review desk: what happened, its clip and evidence, and the verdict.

import { acknowledge, act } from "../core/actions.js";
import { path } from "../core/api.js";
import { fill, h, renewable } from "../core/dom.js";
import { dayAndClock, duration, seconds } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { isDischarged, isUnanswered, ward } from "../core/ward.js";
import { isAboutPatient, isDetection, word } from "../core/words.js";
import { card, facts, priorityMark, simulatedTag, verdictTag } from "./badges.js";
import { clipViewer } from "./clip-viewer.js";
import { beliefCard, cardiacCard, channelsCard, similarCard } from "./evidence.js";
import { verdictForm } from "./verdict-form.js";

const when = (time) => time && dayAndClock(time);
const timeOf = (time) => (time ? seconds(time) : null);

function history(alert) {
  const { review } = alert;
  return facts([
    ["Onset", when(alert.onset)],
    ["Raised", when(alert.raised_at)],
    [
      "Ended",
      alert.ended_at
        ? `${when(alert.ended_at)}, ${word(alert.end_reason).toLowerCase()}`
        : "Still going on",
    ],
    [
      "Acknowledged",
      alert.acknowledged_at ? `${when(alert.acknowledged_at)} by ${alert.acknowledged_by}` : "No",
    ],
    alert.original_onset && [
      "Before correction",
      `${when(alert.original_onset)} to ${when(alert.original_ended_at)}`,
    ],
    alert.merged_into && [
      "Part of",
      h("a", { href: path`#/review/${alert.merged_into}` }, "Another seizure"),
    ],
    alert.postictal_suppression_s && ["Flat EEG after it", duration(alert.postictal_suppression_s)],
    alert.escalation && ["Escalated", `${alert.escalation}×`],
    review && [word(review.verdict), `${when(review.at)} by ${review.by}`],
    review && ["Type", review.seizure_type],
    review && ["Note", review.note],
    alert.seizure_id && [
      "Seizure",
      h("a", { href: path`#/review/${alert.seizure_id}` }, "Open it"),
    ],
    !alert.saved && ["Stored", "Not yet"],
  ]);
}

/** `update` takes a later revision, and leaves the page that is being read and the note alone. */
export function alertDetail(signal, alert) {
  const [heading, clip, evidence, story] = [
    h("header.toolbar"),
    h("div.clip-place"),
    h("div.cards"),
    h("div"),
  ];
  const form = alert.kind === "seizure" && verdictForm(signal, alert);
  const [hasClip, nextSignal] = [isAboutPatient(alert), renewable(signal)];
  const similar = alert.kind === "seizure" && similarCard(alert, signal);

  const end = () => act("Not ended", "POST", path`v1/alerts/${alert.id}/end`);
  const answer = h("button.acts", { onclick: () => acknowledge(alert) }, "Acknowledge");
  const ended = h("button.acts", { onclick: end }, "It has ended");

  function loadClip() {
    const detected = alert.source === "clinician" ? null : timeOf(alert.detected_at);
    const event = {
      onset: timeOf(alert.onset ?? alert.raised_at),
      detected,
      end: timeOf(alert.ended_at),
      channels: alert.channels,
    };
    const tools = h(
      "button",
      { onclick: loadClip, title: "A recent clip is still growing" },
      "Reload",
    );
    fill(
      clip,
      clipViewer({ signal: nextSignal(), url: path`v1/alerts/${alert.id}/clip.edf`, event, tools }),
    );
  }

  function update(now) {
    alert = now;
    fill(
      heading,
      h("a.button.narrow-only", { href: "#/review" }, "← List"),
      priorityMark(alert),
      h("h1", `${word(alert.kind)} · ${alert.bed ?? "Service"}`),
      isDischarged(alert) && h("span.tag", "Discharged patient"),
      simulatedTag(alert.simulated),
      h(
        "span.muted",
        `${when(alert.onset ?? alert.raised_at)} · ${alert.ended_at ? duration(ward.durationOf(alert)) : "going on"}`,
      ),
      verdictTag(alert),
      h(
        "div.tools",
        isUnanswered(alert) && answer,
        alert.kind === "seizure" && !alert.ended_at && ended,
        ward.beds.has(alert.bed) &&
          !isDischarged(alert) &&
          h("a.button", { href: path`#/bed/${alert.bed}` }, "Bed"),
        alert.admission_id && [
          h(
            "a.button",
            { href: path`#/read/${alert.admission_id}@${timeOf(alert.onset ?? alert.raised_at)}` },
            "Read",
          ),
          h("a.button", { href: path`#/report/${alert.admission_id}` }, "Patient report"),
        ],
      ),
    );
    fill(story, alert.message !== word(alert.kind) && h("p", alert.message), history(alert));
    fill(
      evidence,
      isDetection(alert) &&
        (alert.evidence || alert.kind === "seizure") && [
          beliefCard(alert),
          channelsCard(alert),
          cardiacCard(alert),
          similar,
        ],
      card("What happened", story),
    );
    if (form) form.update(alert);
  }

  if (hasClip) {
    loadClip();
    bindKeys(signal, [
      {
        keys: ["d"],
        help: "Download the clip",
        run: () => clip.querySelector("[download]").click(),
      },
    ]);
  }
  update(alert);
  const main = hasClip && h("div.reading", clip, form?.element);
  return {
    element: h("article.detail", heading, main, evidence),
    update,
    revision: () => alert.revision,
  };
}
