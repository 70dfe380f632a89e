// What a clinician does to an alarm or a bed, and the short note that says how it went.

import { path, send } from "./api.js";
import { fill, h } from "./dom.js";
import { clock, sentence } from "./format.js";
import { SETTLE_MS } from "./guard.js";
import { mayAct, session } from "./session.js";
import { isUnanswered, placeOf, ward } from "./ward.js";
import { word } from "./words.js";

const LASTING_MS = 12_000;

let toastTimer;

export function toast(content, { failed = false, lasting = failed } = {}) {
  const place = document.getElementById("toast");
  fill(place, h(failed ? "p.toast.failed" : "p.toast", content));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(place), lasting ? LASTING_MS : 5000);
}

/** Gives the answer, or shows why there is none. */
export async function act(failure, method, url, body) {
  try {
    if (session.locked) {
      document.querySelector("dialog.lock input").focus();
      throw new Error("this screen is locked; unlock it first");
    }
    if (!mayAct()) throw new Error("this screen is signed in to view only");
    return (await send(method, url, body)) ?? true;
  } catch (error) {
    const unknown = "The service did not answer, so this may or may not have been done.";
    toast(error.unanswered ? unknown : sentence(`${failure}: ${error.message}`), { failed: true });
    return null;
  }
}

let pressed = { at: -Infinity };

export async function acknowledge(alert) {
  if (!alert) return toast("No alarm here waits to be acknowledged.");
  const done = () => toast(`Acknowledged: ${word(alert.kind).toLowerCase()}, ${placeOf(alert)}.`);
  if (await act("Not acknowledged", "POST", path`v1/alerts/${alert.id}/acknowledge`)) return done();
  // It may have gone through all the same, which the service then tells every screen.
  const check = () => {
    if (ward.alerts.some((one) => one.id === alert.id && isUnanswered(one))) return;
    waiting.abort();
    done();
  };
  const waiting = new AbortController();
  setTimeout(() => waiting.abort(), LASTING_MS);
  ward.on("change", waiting.signal, () => ward.loaded && check());
}

/** A key that is pressed twice must not reach the next alarm, which nobody has read. */
export function acknowledgeByKey(alert) {
  const before = pressed;
  pressed = { id: alert?.id, at: performance.now() };
  if (before.id === pressed.id || pressed.at - before.at > SETTLE_MS) acknowledge(alert);
}

export const unansweredOf = (bed) => ward.alertsOf(bed).find(isUnanswered);

export async function pause(bed) {
  const answer = bed && (await act("Not paused", "POST", path`v1/beds/${bed}/pause`));
  if (!answer) return;
  toast(`${bed} is paused until ${clock(answer.paused_until)}. A new seizure still sounds.`);
  ward.takeBed(answer);
}

export async function endPause(bed) {
  const answer = bed && (await act("Still paused", "DELETE", path`v1/beds/${bed}/pause`));
  if (!answer) return;
  toast(`Alarms of ${bed} sound again.`);
  ward.takeBed(answer);
}

let markedAt = -Infinity;

/** `page` is `[start, end]` on the signal's clock. Without it, the last ten seconds are marked. */
export async function markSeizure(bed, page) {
  if (!page && !ward.beds.get(bed)?.latest) {
    const remedy = "Look back to the signal that shows it, and mark that page.";
    return toast(`Not marked: this bed has no signal now. ${remedy}`, { failed: true });
  }
  if (performance.now() - markedAt < SETTLE_MS) return;
  markedAt = performance.now();
  const [onset, end] = page?.map((time) => new Date(time * 1000).toISOString()) ?? [];
  const times = page && { onset, ended_at: end };
  const alert = await act("Not marked", "POST", path`v1/beds/${bed}/seizures`, times);
  if (alert) offerUndo(alert);
}

export function offerUndo(alert) {
  const mistake = { verdict: "rejected", note: "Marked by mistake" };
  const undo = async () =>
    (await act("Not taken back", "PUT", path`v1/alerts/${alert.id}/review`, mistake)) &&
    toast("The mark is taken back, and no longer counts.");
  const said = `Seizure marked from ${clock(alert.onset)} to ${clock(alert.ended_at)}. `;
  const open = h("a", { href: path`#/review/${alert.id}` }, "Open it");
  toast([said, open, " ", h("button", { onclick: undo }, "Undo")], { lasting: true });
}
