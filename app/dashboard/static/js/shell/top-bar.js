// The clock, the theme, the help, signing out and the lock.

import { toast } from "../core/actions.js";
import { h, setText } from "../core/dom.js";
import { clock, sentence } from "../core/format.js";
import { bindKeys, boundKeys } from "../core/keys.js";
import { recall, remember } from "../core/preferences.js";
import { maySignOut, session, signOut } from "../core/session.js";
import { ward } from "../core/ward.js";
import { startLock } from "./lock.js";
import { testSound } from "./sound.js";

const KEY_NAMES = {
  " ": "Space",
  Escape: "Esc",
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
};
const byId = (id) => document.getElementById(id);

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  setText(byId("theme"), theme === "dark" ? "Light" : "Dark");
  dispatchEvent(new Event("themechange"));
}

function toggleTheme() {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  remember("theme", theme);
  setTheme(theme);
}

function showHelp() {
  const named = (key) => h("kbd", KEY_NAMES[key] ?? (key.length === 1 ? key.toUpperCase() : key));
  const dialog = h(
    "dialog",
    { "aria-label": "Help", onclose: () => dialog.remove() },
    h(
      "form.stack",
      { method: "dialog" },
      h("h1", "Keys on this screen"),
      h(
        "dl.facts.keys",
        boundKeys().map(({ keys, help }) => [h("dt", help), h("dd", keys.map(named))]),
      ),
      h("h2", "Reading a belief"),
      h(
        "p.muted",
        "The solid part is the evidence for a seizure. The grey band above it is what is not known, up to the plausibility. A wide band means that Ictal cannot tell, not that all is well.",
      ),
      h(
        "div.row",
        h("button.primary", "Close"),
        h("button", { type: "button", onclick: testSound }, "Test the alarm sound"),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}

export function startTopBar() {
  setTheme(
    recall(
      "theme",
      ["dark", "light"],
      matchMedia("(prefers-color-scheme: light)").matches ? "light" : "dark",
    ),
  );
  byId("theme").addEventListener("click", toggleTheme);
  byId("help").addEventListener("click", showHelp);
  byId("sign-out").addEventListener("click", () =>
    signOut().catch((error) => toast(sentence(error.message), { failed: true })),
  );
  session.addEventListener("change", () => {
    byId("sign-out").hidden = !session.uses_tokens;
    byId("sign-out").disabled = !maySignOut();
    byId("sign-out").replaceChildren(
      maySignOut() ? "Sign out" : "Signed in",
      h("span.wide-only", ` ${session.name} (${session.role})`),
    );
  });
  startLock();
  setInterval(() => setText(byId("clock"), clock(ward.now)), 250);
  bindKeys(null, [{ keys: ["?"], help: "This help", run: showHelp }]);
}
