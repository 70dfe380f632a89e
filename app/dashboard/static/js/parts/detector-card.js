// How a bed's patient is watched: the sensitivity, the heart alarms and their own model.

import { get, query, refusal } from "../core/api.js";
import { fill, h, setText } from "../core/dom.js";
import { count, dateAndClock } from "../core/format.js";
import { mayAct } from "../core/session.js";
import { card, showErrorIn } from "./badges.js";

const SENSITIVITIES = {
  low: ["Low", "Fewer false alarms, and more missed seizures"],
  normal: ["Normal", "For most patients"],
  high: ["High", "Fewer missed seizures, and more false alarms"],
};
const HEART_ALARMS = {
  around_seizures: ["Around seizures", "From a seizure's onset until 15 minutes after its end"],
  always: ["Always", "Ictal is still not the patient's cardiac monitor"],
  off: ["Off", "Heart findings are recorded, but never sound"],
};

const choice = (input, name, note) => h("label.choice", input, h("span", h("strong", name), note));

function radios(setting, choices, set) {
  const inputs = Object.keys(choices).map((value) =>
    h("input", {
      type: "radio",
      name: setting,
      value,
      onchange: ({ target }) => set(target, { [setting]: value }),
    }),
  );
  const named = (input, [name, note]) => choice(input, name, h("small", note));
  return {
    elements: inputs.map((input) => named(input, choices[input.value])),
    update(settings) {
      for (const input of inputs) input.checked = input.value === settings[setting];
    },
  };
}

/** It offers this patient's models, and those that name no patient. */
function modelChoice(signal, set) {
  const menu = h("select", { onchange: () => set(menu, { model: menu.value || null }) });
  const [file, problem] = [h("input", { type: "file", accept: ".npz", onchange: add }), h("div")];
  let [models, patientId, shown] = [[], null, ""];
  // A sign-in that is limited to some beds may not list them.
  const load = () =>
    get("v1/models", signal).then(
      (found) => (models = found.models),
      () => {},
    );

  async function add() {
    const [body] = file.files;
    fill(problem);
    try {
      const url = `v1/models${query({ patient_id: patientId, label: body.name.slice(0, 256) })}`;
      const response = await fetch(url, { method: "POST", body });
      const answer = await response.json().catch(() => null);
      if (!response.ok) throw refusal(response.status, answer);
      await load();
      await set(menu, { model: answer.name });
    } catch (error) {
      showErrorIn(problem)(error);
    }
    file.value = "";
  }

  if (mayAct()) load();
  return {
    element: h(
      "div.stack.ruled",
      h("label.field", "Model", menu),
      h("label.field", "Add this patient's own model", file),
      problem,
    ),
    update({ settings: { model }, admission }) {
      patientId = admission.patient_id;
      const own = models.filter((one) => [null, patientId].includes(one.patient_id));
      const options = new Map([
        ["", "The general model"],
        ...(model ? [[model, model]] : []),
        ...own.map((one) => [one.name, `${one.label ?? one.name}, ${dateAndClock(one.added_at)}`]),
      ]);
      if (shown !== (shown = JSON.stringify([...options])))
        fill(
          menu,
          [...options].map(([value, words]) => h("option", { value }, words)),
        );
      menu.value = model ?? "";
    },
  };
}

export function detectorCard(signal, change) {
  const set = (target, body) => change(target, "Saved.", "PATCH", "/settings", body);
  const [levels, model] = [radios("sensitivity", SENSITIVITIES, set), modelChoice(signal, set)];
  const adapts = h("input", {
    type: "checkbox",
    onchange: () => set(adapts, { adaptation: adapts.checked }),
  });
  const adapted = h("small");
  return {
    element: card(
      "Sensitivity",
      levels.elements,
      h("div.ruled", choice(adapts, "Adapt to this patient's reviews", adapted)),
      model.element,
    ),
    update(bed) {
      levels.update(bed.settings);
      model.update(bed);
      adapts.checked = bed.settings.adaptation;
      setText(adapted, `Adapted to ${count(bed.adapted_reviews, "review")} so far`);
    },
  };
}

export function heartCard(change) {
  const set = (target, body) => change(target, "Saved.", "PATCH", "/settings", body);
  const when = radios("cardiac_alarms", HEART_ALARMS, set);
  return {
    element: card("Heart alarms", when.elements),
    update: (bed) => when.update(bed.settings),
  };
}
