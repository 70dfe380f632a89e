// What a clinician does to an alarm or a bed, and the short note that says how it went.

import { path, send } from "./api.js";
import { fill, h } from "./dom.js";
import { clock, sentence } from "./format.js";
import { mayAct } from "./session.js";
import { isUnanswered, ward } from "./ward.js";
import { word } from "./words.js";

let toastTimer;

export function toast(content, { failed = false } = {}) {
  const place = document.getElementById("toast");
  fill(place, h(failed ? "p.toast.failed" : "p.toast", content));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(place), failed ? 12_000 : 5000);
}

/** Gives the answer, or shows why there is none. */
export async function act(failure, method, url, body) {
  try {
    if (!mayAct()) throw new Error("this screen is signed in to view only");
    return (await send(method, url, body)) ?? true;
  } catch (error) {
    toast(sentence(`${failure}: ${error.message}`), { failed: true });
    return null;
  }
}

export async function acknowledge(alert) {
  if (!alert) toast("No alarm here waits to be acknowledged.");
  else if (await act("Not acknowledged", "POST", path`v1/alerts/${alert.id}/acknowledge`)) {
    toast(`Acknowledged: ${word(alert.kind).toLowerCase()}, ${alert.bed ?? "service"}.`);
  }
}

export const unansweredOf = (bed) => ward.alertsOf(bed).find(isUnanswered);

export async function togglePause(bed) {
  if (!bed) return;
  const paused = ward.beds.get(bed)?.paused_until;
  const answer = await act(
    paused ? "Still paused" : "Not paused",
    paused ? "DELETE" : "POST",
    path`v1/beds/${bed}/pause`,
  );
  if (!answer) return;
  toast(
    paused
      ? `Alarms of ${bed} sound again.`
      : `${bed} is paused until ${clock(answer.paused_until)}. A new seizure still sounds.`,
  );
  ward.takeBed(answer);
}

export async function markSeizure(bed) {
  const alert = await act("Not marked", "POST", path`v1/beds/${bed}/seizures`);
  if (alert)
    toast([
      `Seizure marked at ${clock(alert.ended_at)}. `,
      h("a", { href: path`#/review/${alert.id}` }, "Open it"),
    ]);
}
