// Who is signed in, and the form that asks for a token. The token is kept nowhere but in the
// cookie.

import { get, resumeReadings, send } from "./api.js";
import { h, setText } from "./dom.js";
import { sentence } from "./format.js";

export const session = Object.assign(new EventTarget(), {
  name: null,
  role: null,
  uses_tokens: false,
  /** Someone was signed in, and nobody is now. */
  ended: false,
  /** The proxy that signed the user in no longer lets this screen through. */
  proxyEnded: false,
  locked: false,
  /** When it will lock unless someone is active, by `Date.now()`. */
  locksAt: Infinity,
});
export const mayAct = () => session.role === "clinician" || session.role === "admin";

const ACTIVITY_MS = 10_000;
const LOCK_PATIENCE_MS = 2000;

let [checking, quietUntil] = [null, 0];

/** Resolves once someone is signed in. Rejects while the service cannot be reached. */
export function ensureSession() {
  checking ??= check().finally(() => (checking = null));
  return checking;
}

/** Tabs share the cookie, so each must hear when another signs in or out. */
const tabs = new BroadcastChannel("ictal-session");
tabs.onmessage = () => session.name && (end(), ensureSession().catch(() => {}));

/** Only the proxy can end a sign-in that it has made. */
export const maySignOut = () => !session.by_proxy || Boolean(session.sign_out_url);

export async function signOut() {
  await send("DELETE", "v1/session");
  tabs.postMessage(null);
  session.dispatchEvent(new Event("end"));
  if (session.sign_out_url) location.assign(session.sign_out_url);
  else location.reload();
}

/** Tells the service now and then that someone is at the screen. */
export function noteActivity() {
  const leftMs = session.locksAt - Date.now();
  if (session.locked || leftMs === Infinity || performance.now() < quietUntil) return;
  quietUntil = performance.now() + Math.min(ACTIVITY_MS, leftMs / 4);
  send("POST", "v1/session/activity").then(
    (found) => (session.locksAt = locksAt(found)),
    checkLock,
  );
}

/** Asks whether the sign-in is locked. Without an answer, it locks when its time is up. */
export async function checkLock() {
  const lockIfDue = () => Date.now() >= session.locksAt && take({ locked: true });
  const timer = setTimeout(lockIfDue, LOCK_PATIENCE_MS);
  await checking?.catch(() => {}); // Its answer may be older than what has just been done.
  await ensureSession().catch(lockIfDue);
  clearTimeout(timer);
}

/** With the user's PIN, or with anyone's token. Another's token clears the screen. */
export async function unlock(secret) {
  if (secret.trim().startsWith("ictal_") || !session.has_pin) {
    const { name } = await send("POST", "v1/session", { token: secret });
    if (name !== session.name) tabs.postMessage(null);
  } else await send("POST", "v1/session/unlock", { pin: secret });
  await checkLock();
}

const locksAt = (found) => Date.now() + 1000 * (found.locks_in_s ?? Infinity);

/** Everything about patients leaves the page at the event `end`. */
function end() {
  Object.assign(session, { name: null, role: null, ended: true, locked: false, locksAt: Infinity });
  session.dispatchEvent(new Event("end"));
}

async function check() {
  let found = await get("v1/session").catch((error) => {
    session.proxyEnded = Boolean(session.by_proxy) && [0, 401, 403].includes(error.status);
    throw error;
  });
  if (session.name && found.name !== session.name) end();
  if (found.sign_in_needed) found = await askForToken(found.refusal);
  take({ ...found, ended: false, proxyEnded: false, locksAt: locksAt(found) });
}

function take(values) {
  const shown = () => JSON.stringify([session.name, session.role, session.locked, session.has_pin]);
  const before = shown();
  Object.assign(session, values);
  if (!session.locked) resumeReadings();
  document.body.dataset.role = session.role;
  document.body.classList.toggle("limited", Boolean(session.beds));
  if (shown() !== before) session.dispatchEvent(new Event("change"));
}

function askForToken(refusal) {
  const token = h("input", {
    type: "password",
    autocomplete: "current-password",
    required: true,
    autofocus: true,
  });
  const error = h("p.error", { role: "alert" }, refusal && sentence(refusal));
  const form = h(
    "form.stack",
    h("h1", "Sign in to Ictal"),
    h(
      "p.muted",
      session.ended ? "Your access has ended. " : "",
      "This screen shows no alarms until you sign in.",
    ),
    h("label.field", "Access token", token),
    error,
    h("button.primary", "Sign in"),
    h("p.muted.small", "An administrator makes tokens with ", h("code", "ictal token create"), "."),
  );
  const dialog = h(
    "dialog.sign-in",
    { "aria-label": "Sign in", onclose: () => dialog.isConnected && dialog.showModal() },
    form,
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      try {
        resolve(await send("POST", "v1/session", { token: token.value }));
        dialog.remove();
        tabs.postMessage(null);
      } catch (failure) {
        setText(error, sentence(failure.message));
        token.select();
      }
    });
  });
}
