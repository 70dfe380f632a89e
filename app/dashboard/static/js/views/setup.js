// Set-up: admit and discharge, sensitivity, a bed's streams, and who is told of alarms.

import { get, path, send } from "../core/api.js";
import { fill, h, KeyedList, renewable, setText } from "../core/dom.js";
import { count } from "../core/format.js";
import { rememberIdentity } from "../core/identities.js";
import { mayAct } from "../core/session.js";
import { ward } from "../core/ward.js";
import { patientOf } from "../core/words.js";
import { card, errorNote, showErrorIn, simulatedTag, stateBadge } from "../parts/badges.js";
import { detectorCard, heartCard } from "../parts/detector-card.js";
import { lslCard } from "../parts/lsl.js";
import { patientForm } from "../parts/patient-form.js";
import { receiversCard } from "../parts/receivers.js";
import { admitCard, stayCard } from "../parts/stay-card.js";
import { streamsCard } from "../parts/streams.js";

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
    rememberIdentity(bed.admission);
    if (admission !== (admission = bed.admission_id)) {
      parts = admission
        ? [stayCard(bed, change, load), detectorCard(signal, change), heartCard(change)]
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
      else if (!signal.aborted && bed.bed === name) show(bed);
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
