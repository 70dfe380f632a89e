// The receivers of notifications and webhooks: how each is doing, and an admin's test of it.

import { get, path, send } from "../core/api.js";
import { every, fill, h, KeyedList, setText } from "../core/dom.js";
import { dayAndClock, sentence } from "../core/format.js";
import { session } from "../core/session.js";
import { card, errorNote, showErrorIn } from "./badges.js";

const REFRESH_S = 5;

function row({ name }) {
  const [about, error, outcome] = [h("small"), h("small.error"), h("div.stack")];
  const button = h(
    "button",
    { onclick: test, "aria-label": `Send a test to ${name}` },
    "Send a test",
  );

  async function test() {
    button.disabled = true;
    fill(outcome, h("p.muted", { role: "status" }, "Sending…"));
    try {
      const result = await send("POST", path`v1/webhooks/${name}/test`);
      fill(
        outcome,
        result.delivered
          ? h("p.saved", { role: "status" }, "The test was sent. Check that it has arrived.")
          : errorNote({ message: `the test failed: ${result.error}` }),
      );
    } catch (failure) {
      showErrorIn(outcome)(failure);
    }
    button.disabled = false;
  }

  return {
    element: h(
      "div.stack.tight.ruled",
      h(
        "div.row",
        h("span.grow", h("strong", name), about, error),
        session.role === "admin" && button,
      ),
      outcome,
    ),
    update({ service, waiting, delivered_at: at, error: cause }) {
      const last = at ? `Last alert sent ${dayAndClock(at)}` : "No alert sent since the start";
      setText(about, [service, last, waiting && `${waiting} waiting`].filter(Boolean).join(" · "));
      setText(error, cause ? sentence(`the last try failed: ${cause}`) : "");
    },
  };
}

export function receiversCard(signal) {
  const [rows, note] = [new KeyedList(h("div.stack"), (one) => one.name, row), h("div.stack")];
  const none = "Alarms sound only on screens. Notifications and webhooks are made in the settings.";
  const show = ({ webhooks }) => {
    rows.show(webhooks);
    fill(note, !webhooks.length && h("p.muted", none));
  };
  const load = () => get("v1/webhooks", signal).then(show, showErrorIn(note));
  every(signal, REFRESH_S, load);
  load();
  return card("Notifications and webhooks", note, rows.element);
}
