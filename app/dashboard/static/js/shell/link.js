// Says across the whole screen when the service is not heard, and keeps the sound in step.

import { fill, h, setText } from "../core/dom.js";
import { clock, sentence } from "../core/format.js";
import { session } from "../core/session.js";
import { onTick } from "../core/ticks.js";
import { isUnanswered, ward } from "../core/ward.js";
import { word } from "../core/words.js";
import { sound } from "./sound.js";

const SILENCE_MS = 120_000;

export function startLinkWatch() {
  const cover = document.getElementById("link-lost");
  const detail = h("p");
  // In a new tab, so that this one keeps what was typed, and reconnects by itself.
  const again = h(
    "p",
    "The hospital's sign-in has ended. ",
    h("a", { href: "./", target: "_blank" }, "Sign in again"),
  );
  let silentUntil = 0;
  const silence = h(
    "button",
    { onclick: () => (silentUntil = performance.now() + SILENCE_MS) },
    "Silence for 2 minutes",
  );
  fill(
    cover,
    h(
      "div.link-notice",
      h("h1", { role: "alert" }, "No link to the service"),
      h("p.lead", "This screen shows no new alarms. Check the patients."),
      detail,
      again,
      silence,
    ),
  );

  function check() {
    const signingIn = Boolean(document.querySelector("dialog.sign-in"));
    const lost = ward.lost && !signingIn;
    cover.hidden = !lost;
    again.hidden = !session.proxyEnded;
    document.body.classList.toggle("lost", lost);
    if (!lost) silentUntil = 0;
    silence.disabled = performance.now() < silentUntil;
    const since = clock(Math.round(ward.now - ward.silentS));
    if (lost)
      setText(
        detail,
        `${ward.refusal && `${sentence(ward.refusal)} `}Last heard at ${since}. Reconnecting by itself.`,
      );

    const tones = ward.alerts
      .filter((one) => one.sounding)
      .map((one) => (one.priority === "high" && one.escalation ? "escalated" : one.priority));
    sound(silence.disabled ? [] : [...tones, (lost || (signingIn && session.ended)) && "medium"]);

    const first = ward.alerts.find(isUnanswered);
    const title = lost ? "No link · Ictal" : first ? `${word(first.kind)} · Ictal` : "Ictal";
    if (document.title !== title) document.title = title;
  }

  onTick(undefined, check);
  ward.addEventListener("change", check);
}
