// Set-up: admit and discharge, sensitivity, and a bed's streams.

import { get, path, send } from "../core/api.js";
import { fill, h, KeyedList, renewable, setText } from "../core/dom.js";
import { count, dateAndClock } from "../core/format.js";
import { mayAct, session } from "../core/session.js";
import { ward } from "../core/ward.js";
import { patientOf } from "../core/words.js";
import { card, errorNote, select, showErrorIn, simulatedTag, stateBadge } from "../parts/badges.js";
import { lslCard, streamsCard } from "../parts/streams.js";

const SEXES = [
  ["", "Not given"],
  ["female", "Female"],
  ["male", "Male"],
  ["other", "Other"],
];
const SENSITIVITIES = {
  low: ["Low", "Fewer false alarms, and more missed seizures"],
  normal: ["Normal", "For most patients"],
  high: ["High", "Fewer missed seizures, and more false alarms"],
};

function patientForm(admission, words, submit, first) {
  const age = h("input", {
    type: "number",
    min: 0,
    max: 130,
    step: "any",
    value: admission?.age_years,
  });
  const [sex, place] = [
    select({}, SEXES, admission?.sex),
    h("input", { maxlength: 256, value: admission?.location }),
  ];
  const onsubmit = (event) => {
    event.preventDefault();
    submit(event.target, {
      age_years: age.value === "" ? null : Number(age.value),
      sex: sex.value || null,
      location: place.value.trim() || null,
    });
  };
  return h(
    "form.stack",
    { onsubmit },
    first,
    h(
      "div.fields",
      h("label.field", "Age, years", age),
      h("label.field", "Sex", sex),
      h("label.field", "Location", place),
    ),
    h(
      "p.muted.small",
      "All three are optional. They serve the search for similar seizures, so enter no name.",
    ),
    h("div", h("button.primary", words)),
  );
}

function stayCard(bed, change) {
  const button = (words, method, route, done) =>
    h("button", { onclick: ({ target }) => change(target, done, method, route) }, words);
  if (!bed.admission) {
    const remove =
      session.role === "admin" &&
      h("div", button("Remove this bed", "DELETE", "", "The bed is removed."));
    return card(
      "Admit a patient",
      patientForm(null, "Admit", (form, patient) =>
        change(form, "Admitted.", "POST", "/admit", patient),
      ),
      remove,
    );
  }
  const sure = h(
    "div.row",
    { hidden: true },
    h("span", "This ends the stay, and with it the monitoring."),
    button("Yes, discharge", "POST", "/discharge", "Discharged."),
  );
  return card(
    `Patient, since ${dateAndClock(bed.admission.admitted_at)}`,
    patientForm(bed.admission, "Save", (form, patient) =>
      change(form, "Saved.", "PATCH", "/admission", patient),
    ),
    h(
      "div.row.ruled",
      bed.state === "standby"
        ? button("Resume monitoring", "POST", "/resume", "Monitoring resumes.")
        : button("Standby", "POST", "/standby", "On standby: this bed is not monitored."),
      h("button", { onclick: () => (sure.hidden = !sure.hidden) }, "Discharge…"),
    ),
    sure,
  );
}

function detectorCard({ settings, adapted_reviews: adapted }, change) {
  const set = (target, body) => change(target, "Saved.", "PATCH", "/settings", body);
  const choice = (input, name, note) =>
    h("label.choice", input, h("span", h("strong", name), h("small", note)));
  const levels = Object.entries(SENSITIVITIES).map(([value, words]) =>
    choice(
      h("input", {
        type: "radio",
        name: "sensitivity",
        checked: value === settings.sensitivity,
        onchange: ({ target }) => set(target, { sensitivity: value }),
      }),
      ...words,
    ),
  );
  const adapts = h("input", {
    type: "checkbox",
    checked: settings.adaptation,
    onchange: () => set(adapts, { adaptation: adapts.checked }),
  });
  return card(
    "Sensitivity",
    levels,
    h(
      "div.ruled",
      choice(
        adapts,
        "Adapt to this patient's reviews",
        `Adapted to ${count(adapted, "review")} so far`,
      ),
    ),
  );
}

/** It is built anew after each change, and when the bed's state or streams change. */
function bedPane(signal, name, pane) {
  const [url, state, cards] = [path`v1/beds/${name}`, stateBadge(), h("div.contents")];
  const [lsl, simulated] = [lslCard(signal, name, change), simulatedTag(false)];
  const outline = (bed) =>
    JSON.stringify([
      bed?.admission_id,
      bed?.state === "standby",
      bed?.lsl,
      bed?.streams.map((one) => [one.name, one.state, one.rate_hz]),
    ]);
  let shown;

  function show(bed) {
    const controls = () => [...cards.querySelectorAll("input, select, button")];
    const focus = controls().indexOf(document.activeElement);
    shown = outline(bed);
    simulated.hidden = !bed.simulated;
    state.update(bed);
    fill(
      cards,
      stayCard(bed, change),
      bed.admission && detectorCard(bed, change),
      streamsCard(bed, change),
    );
    controls()[focus]?.focus();
    lsl.update(bed);
  }

  /** The outcome is said in the card of the control that asked for it. */
  async function change(control, done, method, route, body) {
    const at = [...pane.querySelectorAll(".card")].indexOf(control.closest(".card"));
    let note = h("p.saved", { role: "status" }, done);
    try {
      const bed = await send(method, url + route, body);
      if (signal.aborted) return;
      if (!bed) return void (location.hash = "#/setup");
      show(bed);
    } catch (error) {
      note = errorNote(error);
      if (control.matches("input")) await load();
    }
    pane.querySelector(".outcome")?.remove();
    pane.querySelectorAll(".card")[at]?.append(h("div.outcome", note));
  }

  const load = () => get(url, signal).then(show, showErrorIn(cards));
  ward.on("change", signal, () => {
    const bed = ward.beds.get(name);
    if (bed) state.update(bed);
    if (bed && shown && outline(bed) !== shown) ((shown = outline(bed)), load());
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
    h("fieldset.forms", { disabled: !mayAct() }, cards, lsl.element),
  ];
}

function newBedPane() {
  const [name, outcome] = [
    h("input", {
      required: true,
      maxlength: 64,
      pattern: "[^\\/]*",
      title: "Any name without a slash",
    }),
    h("div"),
  ];
  const admit = (_, patient) =>
    send("POST", path`v1/beds/${name.value.trim()}/admit`, patient).then(
      (bed) => (location.hash = path`#/setup/${bed.bed}`),
      showErrorIn(outcome),
    );
  return [
    h("header.toolbar", h("h1", "New bed")),
    h(
      "fieldset.forms",
      { disabled: !mayAct() },
      card(
        "Admit a patient",
        patientForm(null, "Admit", admit, h("label.field", "Bed", name)),
        outcome,
      ),
    ),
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
      fill(pane, name ? bedPane(life, name, pane) : newBedPane());
      list();
    },
  };
}
