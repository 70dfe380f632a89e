// Who is signed in, and the form that asks for a token. The token is kept nowhere but in the
// cookie.

import { get, send } from "./api.js";
import { h, setText } from "./dom.js";
import { sentence } from "./format.js";

export const session = Object.assign(new EventTarget(), {
  name: null,
  role: null,
  uses_tokens: false,
  /** Someone was signed in, and nobody is now. */
  ended: false,
});
export const mayAct = () => session.role === "clinician" || session.role === "admin";

let checking = null;

/** Resolves once someone is signed in. Rejects while the service cannot be reached. */
export function ensureSession() {
  checking ??= check().finally(() => (checking = null));
  return checking;
}

/** Tabs share the cookie, so each must hear when another signs in or out. */
const tabs = new BroadcastChannel("ictal-session");
tabs.onmessage = () => session.name && (end(), ensureSession().catch(() => {}));

export async function signOut() {
  await send("DELETE", "v1/session");
  tabs.postMessage(null);
  session.dispatchEvent(new Event("end"));
  location.reload();
}

/** Everything about patients leaves the page at the event `end`. */
function end() {
  Object.assign(session, { name: null, role: null, ended: true });
  session.dispatchEvent(new Event("end"));
}

async function check() {
  const found = await get("v1/session");
  if (session.name && found.name !== session.name) end();
  Object.assign(session, found.sign_in_needed ? await askForToken() : found, { ended: false });
  document.body.dataset.role = session.role;
  session.dispatchEvent(new Event("change"));
}

function askForToken() {
  const token = h("input", {
    type: "password",
    autocomplete: "current-password",
    required: true,
    autofocus: true,
  });
  const error = h("p.error", { role: "alert" });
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
