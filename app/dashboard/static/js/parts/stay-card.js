// A bed's patient on Set-up: admitting, describing, moving and discharging them.

import { path } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { dateAndClock } from "../core/format.js";
import { session } from "../core/session.js";
import { isUnanswered, ward } from "../core/ward.js";
import { isAboutPatient, word } from "../core/words.js";
import { card, confirmButton } from "./badges.js";
import { patientForm } from "./patient-form.js";

export function admitCard(name, change) {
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

/** The new bed's Set-up opens afterwards, since its amplifier is the next thing to see to. */
function moveForm(admission, change) {
  const empty = h("datalist", { id: "empty-beds" });
  const offer = () =>
    fill(
      empty,
      [...ward.beds.values()]
        .filter((one) => one.state === "discharged")
        .map((one) => h("option", { value: one.bed })),
    );
  const to = h("input", { required: true, maxlength: 64, list: empty.id, onfocus: offer });
  async function move(control) {
    const body = { to: to.value.trim(), admission_id: admission.id };
    const bed = to.reportValidity() && (await change(control, "", "POST", "/transfer", body));
    if (bed) location.hash = path`#/setup/${bed.bed}`;
  }
  const warning = () =>
    h("span", "This bed's amplifier no longer monitors the patient. The new bed's must.");
  return h(
    "div.stack.ruled",
    h("label.field", "Move to bed", to, empty),
    confirmButton("Move…", "Yes, move", move, warning),
  );
}

export function stayCard({ bed: name, admission }, change, reload) {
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
    element: card(
      title,
      form.element,
      h("div.row.ruled", standby, resume, ask),
      moveForm(admission, change),
    ),
    update(bed) {
      form.follow(bed.admission);
      [standby.hidden, resume.hidden] = [bed.state === "standby", bed.state !== "standby"];
    },
  };
}
