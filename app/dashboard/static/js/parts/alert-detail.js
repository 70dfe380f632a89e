// One alert on the review desk: what happened, its clip and evidence, and the verdict.

import { acknowledge, act, toast } from "../core/actions.js";
import { path } from "../core/api.js";
import { fill, h, renewable } from "../core/dom.js";
import { dayAndClock, duration, seconds } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { isUnanswered, ward } from "../core/ward.js";
import { isAboutPatient, isDetection, word } from "../core/words.js";
import { card, facts, priorityMark, simulatedTag, verdictTag } from "./badges.js";
import { clipViewer } from "./clip-viewer.js";
import { beliefCard, cardiacCard, channelsCard, similarCard } from "./evidence.js";

const TYPES = [
  "Focal",
  "Focal to bilateral tonic-clonic",
  "Generalized tonic-clonic",
  "Absence",
  "Tonic",
  "Myoclonic",
  "Electrographic",
  "Unknown",
];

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

function verdictForm(signal, current) {
  const { id, review } = current();
  const type = h("input", {
    list: "seizure-types",
    maxlength: 256,
    placeholder: "Seizure type",
    "aria-label": "Seizure type",
    value: review?.seizure_type,
  });
  const note = h("input.grow", {
    maxlength: 4000,
    placeholder: "Note",
    "aria-label": "Note",
    value: review?.note,
  });
  const url = path`v1/alerts/${id}/review`;

  async function give(verdict) {
    const finding = {
      verdict,
      seizure_type: (verdict === "confirmed" && type.value.trim()) || null,
      note: note.value.trim() || null,
    };
    if (await act("Not saved", "PUT", url, finding)) toast(`${word(verdict)}. U takes it back.`);
  }

  const undo = async () =>
    current().review &&
    (await act("Not taken back", "DELETE", url)) &&
    toast("The review is taken back.");
  const button = (selector, words, key, onclick) =>
    h(selector, { onclick }, `${words} `, h("kbd", key));
  const buttons = {
    confirmed: button("button.primary", "Confirm", "C", () => give("confirmed")),
    rejected: button("button", "Reject", "R", () => give("rejected")),
  };
  const undoButton = button("button.quiet", "Undo", "U", undo);
  for (const input of [type, note]) {
    input.addEventListener(
      "keydown",
      ({ key }) =>
        key === "Enter" && (input.blur(), current().review && give(current().review.verdict)),
    );
  }
  bindKeys(signal, [
    { keys: ["c"], help: "Confirm the seizure", run: () => give("confirmed") },
    { keys: ["r"], help: "Reject it", run: () => give("rejected") },
    { keys: ["u"], help: "Take the review back", run: undo },
    { keys: ["n"], help: "Write a note; Enter leaves it", run: () => note.focus() },
  ]);
  return {
    element: h(
      "div.toolbar.verdict-form.acts",
      type,
      h(
        "datalist",
        { id: "seizure-types" },
        TYPES.map((value) => h("option", { value })),
      ),
      note,
      Object.values(buttons),
      undoButton,
    ),
    update: () => (undoButton.disabled = !current().review),
  };
}

/** `update` takes a later revision, and leaves the page that is being read and the note alone. */
export function alertDetail(signal, alert) {
  const [heading, clip, evidence, story] = [
    h("header.toolbar"),
    h("div.clip-place"),
    h("div.cards"),
    h("div"),
  ];
  const form = alert.kind === "seizure" && verdictForm(signal, () => alert);
  const [hasClip, nextSignal] = [isAboutPatient(alert), renewable(signal)];
  const similar = alert.kind === "seizure" && similarCard(alert, signal);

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
    const end = () => act("Not ended", "POST", path`v1/alerts/${alert.id}/end`);
    fill(
      heading,
      h("a.button.narrow-only", { href: "#/review" }, "← List"),
      priorityMark(alert),
      h("h1", `${word(alert.kind)} · ${alert.bed ?? "Service"}`),
      simulatedTag(alert.simulated),
      h(
        "span.muted",
        `${when(alert.onset ?? alert.raised_at)} · ${alert.ended_at ? duration(ward.durationOf(alert)) : "going on"}`,
      ),
      verdictTag(alert),
      h(
        "div.tools",
        isUnanswered(alert) &&
          h("button.acts", { onclick: () => acknowledge(alert) }, "Acknowledge"),
        alert.kind === "seizure" &&
          !alert.ended_at &&
          h("button.acts", { onclick: end }, "It has ended"),
        ward.beds.has(alert.bed) && h("a.button", { href: path`#/bed/${alert.bed}` }, "Bed"),
        alert.admission_id &&
          h("a.button", { href: path`#/report/${alert.admission_id}` }, "Patient report"),
      ),
    );
    fill(story, alert.message !== word(alert.kind) && h("p", alert.message), history(alert));
    fill(
      evidence,
      isDetection(alert) && [
        beliefCard(alert),
        channelsCard(alert),
        cardiacCard(alert),
        similar,
      ],
      card("What happened", story),
    );
    if (form) form.update();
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
