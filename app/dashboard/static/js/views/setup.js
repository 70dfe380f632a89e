// Set-up: admit and discharge, sensitivity, a bed's streams, and who is told of alarms.

import { get, path, send } from "../core/api.js";
import { fill, h, KeyedList, renewable, setText } from "../core/dom.js";
import { count, dateAndClock } from "../core/format.js";
import { mayAct, session } from "../core/session.js";
import { isUnanswered, ward } from "../core/ward.js";
import { isAboutPatient, patientOf, word } from "../core/words.js";
import {
  card,
  confirmButton,
  errorNote,
  showErrorIn,
  simulatedTag,
  stateBadge,
} from "../parts/badges.js";
import { lslCard } from "../parts/lsl.js";
import { patientForm } from "../parts/patient-form.js";
import { receiversCard } from "../parts/receivers.js";
import { streamsCard } from "../parts/streams.js";

const SENSITIVITIES = {
  low: ["Low", "Fewer false alarms, and more missed seizures"],
  normal: ["Normal", "For most patients"],
  high: ["High", "Fewer missed seizures, and more false alarms"],
};

function admitCard(name, change) {
  const submit = async (form, patient) =>
    (await change(form, "Admitted.", "POST", "/admit", patient)) && {};
  const remove = (target) => change(target, "The bed is removed.", "DELETE", "");
  const element = card(
    "Admit a patient",
    patientForm({ key: `admit ${name}`, words: "Admit", submit }).element,
    session.role === "admin" && confirmButton("Remove this bed…", "Yes, remove", remove),
  );
  return { element, update() {} };
}

function dischargeWarning(name) {
  const waiting = ward.alertsOf(name).filter((one) => isUnanswered(one) && isAboutPatient(one));
  const kinds = [...new Set(waiting.map((one) => word(one.kind).toLowerCase()))].join(", ");
  const stays = "It will stay in the alarm bar, as the discharged patient's.";
  return [
    waiting.length > 0 && h("p.error", `Nobody has answered an alarm (${kinds}). ${stays}`),
    h("span", "This ends the stay, and with it the monitoring."),
  ];
}

function stayCard({ bed: name, admission }, change, reload) {
  const submit = async (form, patient) =>
    (await change(form, "Saved.", "PATCH", "/admission", patient))?.admission;
  const form = patientForm({ key: `patient ${admission.id}`, words: "Save", submit, reload });
  const command = (words, route, done) =>
    h("button", { onclick: ({ target }) => change(target, done, "POST", route) }, words);
  const [standby, resume] = [
    command("Standby", "/standby", "On standby: this bed is not monitored."),
    command("Resume monitoring", "/resume", "Monitoring resumes."),
  ];
  const discharge = (target) => change(target, "Discharged.", "POST", "/discharge");
  const ask = confirmButton("Discharge…", "Yes, discharge", discharge, () =>
    dischargeWarning(name),
  );
  const title = `Patient, since ${dateAndClock(admission.admitted_at)}`;
  return {
    element: card(title, form.element, h("div.row.ruled", standby, resume, ask)),
    update(bed) {
      form.follow(bed.admission);
      [standby.hidden, resume.hidden] = [bed.state === "standby", bed.state !== "standby"];
    },
  };
}

function detectorCard(change) {
  const set = (target, body) => change(target, "Saved.", "PATCH", "/settings", body);
  const choice = (input, name, note) =>
    h("label.choice", input, h("span", h("strong", name), note));
  const levels = Object.keys(SENSITIVITIES).map((value) =>
    h("input", {
      type: "radio",
      name: "sensitivity",
      value,
      onchange: ({ target }) => set(target, { sensitivity: value }),
    }),
  );
  const adapts = h("input", {
    type: "checkbox",
    onchange: () => set(adapts, { adaptation: adapts.checked }),
  });
  const adapted = h("small");
  const named = (input, [name, note]) => choice(input, name, h("small", note));
  return {
    element: card(
      "Sensitivity",
      levels.map((input) => named(input, SENSITIVITIES[input.value])),
      h("div.ruled", choice(adapts, "Adapt to this patient's reviews", adapted)),
    ),
    update({ settings, adapted_reviews: reviews }) {
      for (const input of levels) input.checked = input.value === settings.sensitivity;
      adapts.checked = settings.adaptation;
      setText(adapted, `Adapted to ${count(reviews, "review")} so far`);
    },
  };
}

/** Its cards follow the bed, and are built anew only for another patient. */
function bedPane(signal, name, pane) {
  const [url, state, problem] = [path`v1/beds/${name}`, stateBadge(), h("div")];
  const [cards, simulated] = [h("div.contents"), simulatedTag(false)];
  const load = () => get(url, signal).then(show, showErrorIn(problem));
  const [streams, lsl] = [streamsCard(name, change, load), lslCard(signal, name, change)];
  // The ward's messages lack the channels, so those are fetched when any of this changes.
  const outline = (bed) =>
    JSON.stringify([
      [bed.admission_id, bed.lsl, bed.settings.channels],
      bed.streams.map((one) => [one.name, one.state, one.rate_hz]),
    ]);
  let [shown, admission, parts, changing] = [null, undefined, [], 0];

  function update(bed) {
    simulated.hidden = !bed.simulated;
    for (const part of [state, streams, ...(bed.admission_id === admission ? parts : [])])
      part.update(bed);
  }

  function show(bed) {
    if (admission !== (admission = bed.admission_id)) {
      parts = admission
        ? [stayCard(bed, change, load), detectorCard(change)]
        : [admitCard(name, change)];
      fill(cards, ...parts.map((one) => one.element), streams.element);
    }
    shown = outline(bed);
    fill(problem);
    streams.show(bed);
    lsl.update(bed);
    update(bed);
  }

  /** Gives the bed, unless it failed. The outcome is said in the card of the control. */
  async function change(control, done, method, route, body) {
    const at = [...pane.querySelectorAll(".card")].indexOf(control.closest(".card"));
    let [note, bed] = [done && h("p.saved", { role: "status" }, done), null];
    changing++;
    try {
      bed = await send(method, url + route, body);
      if (!bed) location.hash = "#/setup";
      else if (!signal.aborted) show(bed);
    } catch (error) {
      note = errorNote(error);
    }
    changing--;
    if (signal.aborted) return bed;
    pane.querySelector(".outcome")?.remove();
    if (note) pane.querySelectorAll(".card")[at]?.append(h("div.outcome", note));
    return bed;
  }

  ward.on("change", signal, () => {
    const bed = ward.beds.get(name);
    if (!bed || changing) return;
    update(bed);
    if (outline(bed) !== shown || problem.hasChildNodes()) ((shown = outline(bed)), load());
  });
  load();
  return [
    h(
      "header.toolbar",
      h("h1", name),
      simulated,
      state.element,
      h("div.tools", h("a.button", { href: path`#/bed/${name}` }, "Live view")),
    ),
    problem,
    h("fieldset.forms", { disabled: !mayAct() }, cards, lsl.element),
  ];
}

function newBedPane(signal) {
  const [name, outcome] = [
    h("input", {
      required: true,
      maxlength: 64,
      pattern: "[^\\/]*",
      title: "Any name without a slash",
    }),
    h("div"),
  ];
  const submit = (_, patient) =>
    send("POST", path`v1/beds/${name.value.trim()}/admit`, patient).then(
      (bed) => ((location.hash = path`#/setup/${bed.bed}`), {}),
      (error) => void showErrorIn(outcome)(error),
    );
  const first = h("label.field", "Bed", name);
  const form = patientForm({ key: "new bed", words: "Admit", submit, first });
  return [
    h("header.toolbar", h("h1", "New bed")),
    h("fieldset.forms", { disabled: !mayAct() }, card("Admit a patient", form.element, outcome)),
    h("div.forms", receiversCard(signal)),
  ];
}

function row({ bed: name }) {
  const [state, about] = [stateBadge(), h("small")];
  const link = h(
    "a",
    { href: path`#/setup/${name}` },
    h("span.grow", h("strong", name), about),
    state.element,
  );
  return {
    element: h("li", link),
    update(bed) {
      state.update(bed);
      setText(
        about,
        [
          bed.simulated && "Simulated",
          patientOf(bed.admission),
          count(bed.streams.length, "stream"),
        ]
          .filter(Boolean)
          .join(" · "),
      );
      link.ariaCurrent = link.hash === location.hash ? "true" : null;
    },
  };
}

export function setupView(signal) {
  const [rows, pane, nextSignal] = [
    new KeyedList(h("ul.list"), (bed) => bed.bed, row),
    h("div.pane.padded"),
    renewable(signal),
  ];
  const list = () => rows.show([...ward.beds.values()]);
  ward.on("change", signal, list);
  return {
    element: h(
      "div.desk.stacked",
      h(
        "nav.card.flush",
        { "aria-label": "Beds" },
        h("div.filters", h("h2.grow", "Beds"), h("a.button.acts", { href: "#/setup" }, "New bed")),
        h("div.scrolls", rows.element),
      ),
      pane,
    ),
    open(name) {
      const life = nextSignal();
      fill(pane, name ? bedPane(life, name, pane) : newBedPane(life));
      list();
    },
  };
}
