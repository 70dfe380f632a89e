// Hides the view of a sign-in that the service has locked, and asks for its PIN. The view stays in
// the page with all that was typed, and the alarms above it go on.

import { send } from "../core/api.js";
import { h, setText } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { checkLock, maySignOut, noteActivity, session, signOut, unlock } from "../core/session.js";
import { onTick } from "../core/ticks.js";

const CHECK_MS = 1000;

function pinField(label, attributes) {
  // Not a password field, which the browser of a shared computer would offer to remember.
  const input = h("input.secret", {
    type: "text",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    required: true,
    ...attributes,
  });
  return [input, h("label.field", label, input)];
}

function dialogOf(title, text, fields, buttons, submit) {
  const error = h("p.error", { role: "alert" });
  const attempt = (work) => work().catch((failure) => setText(error, sentence(failure.message)));
  let busy = false;
  const onsubmit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    await attempt(submit);
    busy = false;
    event.target.reset();
    event.target.elements[0].focus();
  };
  const leave = h("button", { type: "button", onclick: () => attempt(signOut) }, "Sign out");
  const row = h("div.row", buttons, session.locked && maySignOut() && leave);
  const form = h(
    "form.stack",
    { onsubmit },
    h("h1", title),
    h("p.muted", text),
    fields,
    error,
    row,
  );
  return h("dialog.lock", { "aria-label": title }, form);
}

function unlockDialog() {
  const label = session.by_proxy ? "PIN" : session.has_pin ? "PIN or access token" : "Access token";
  const [input, field] = pinField(label);
  const text = `${session.name} was idle. Alarms still show and sound, and what was typed is kept.`;
  const button = h("button.primary", "Unlock");
  return dialogOf("Locked", text, field, button, () => unlock(input.value));
}

function pinDialog(onLater) {
  const [pin, first] = pinField("New PIN", { minlength: 4, maxlength: 32 });
  const [again, second] = pinField("The same again");
  const text = `This screen locks when ${session.name} is idle. Your PIN will unlock it. It needs at least four characters.`;
  const later = !session.locked && h("button", { type: "button", onclick: onLater }, "Not now");
  const buttons = [h("button.primary", "Save PIN"), later];
  return dialogOf("Choose a PIN", text, [first, second], buttons, async () => {
    if (pin.value !== again.value) throw new Error("the two PINs differ");
    await send("PUT", "v1/session/pin", { pin: pin.value });
    await checkLock();
  });
}

export function startLock() {
  const view = document.getElementById("view");
  let [shown, focused, postponed, checkedAt] = [{}, null, null, -Infinity];

  function wanted() {
    if (!session.name || session.locks_in_s === null) return null;
    if (session.locked) return session.by_proxy && !session.has_pin ? "pin" : "unlock";
    return session.has_pin || postponed === session.name ? null : "pin";
  }

  function update() {
    const kind = wanted();
    const key = kind && `${kind} ${session.name} ${session.locked}`;
    if (key === shown.key) return;
    if (!shown.dialog) focused = document.activeElement;
    shown.dialog?.remove();
    view.inert = session.locked;
    document.body.classList.toggle("locked", session.locked);
    const later = () => ((postponed = session.name), update());
    shown = { key, dialog: kind && (kind === "pin" ? pinDialog(later) : unlockDialog()) };
    if (!shown.dialog) return focused?.focus({ preventScroll: true });
    document.body.append(shown.dialog);
    shown.dialog.show();
  }

  for (const type of ["change", "end"]) session.addEventListener(type, update);
  for (const type of ["pointerdown", "keydown", "input", "wheel"]) {
    addEventListener(type, noteActivity, { capture: true, passive: true });
  }
  // Another tab may have been used or unlocked meanwhile, which only the service knows.
  onTick(undefined, () => {
    const isDue = session.name && Date.now() >= session.locksAt;
    if (!isDue || performance.now() - checkedAt < CHECK_MS) return;
    checkedAt = performance.now();
    checkLock();
  });
}
