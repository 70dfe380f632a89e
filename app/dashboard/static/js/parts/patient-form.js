// A patient's name, number, age, sex and location.

import { h } from "../core/dom.js";
import { Edits } from "../core/edits.js";
import { select } from "./badges.js";

const SEXES = [
  ["", "Not given"],
  ["female", "Female"],
  ["male", "Male"],
  ["other", "Other"],
];

/**
 * `submit(form, patient)` sends the edited fields, and gives the values that the service then has,
 * or nothing if it failed. `reload` is awaited first, and `first` stands above the fields.
 */
export function patientForm({ key, words, submit, reload, first }) {
  const edits = new Edits(key);
  const field = (name, label, spoken, control) =>
    h("label.field", label, edits.field(name, spoken, control));
  const age = h("input", { type: "number", min: 0, max: 130, step: "any" });

  async function onsubmit(event) {
    event.preventDefault();
    await reload?.();
    const changes = edits.changes();
    if (!changes) return;
    const years = changes.age_years && { age_years: Number(changes.age_years) };
    const stored = await submit(element, { ...changes, ...years });
    if (stored) edits.saved(changes, stored);
  }

  const element = h(
    "form.stack",
    { onsubmit },
    first,
    h(
      "div.fields",
      field("name", "Name", "the name", h("input", { maxlength: 256, autocomplete: "off" })),
      field(
        "patient_id",
        "Patient ID",
        "the ID",
        h("input", { maxlength: 256, autocomplete: "off" }),
      ),
      field("age_years", "Age, years", "the age", age),
      field("sex", "Sex", "the sex", select({}, SEXES)),
      field("location", "Location", "the location", h("input", { maxlength: 256 })),
    ),
    h(
      "p.muted.small",
      "All are optional. The age sets the limit for a slow heart. Enter a name only as the name, since every screen shows the other fields.",
    ),
    h("div.row", h("button.primary", words), edits.note),
  );
  edits.follow(null);
  return { element, follow: (admission) => edits.follow(admission) };
}
