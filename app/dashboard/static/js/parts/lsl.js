// The search for LSL streams, and those that are attached to a bed.
// `change(control, done, method, route, body)` sends a request about the bed.

import { get, path } from "../core/api.js";
import { every, fill, h } from "../core/dom.js";
import { number, sentence } from "../core/format.js";
import { word } from "../core/words.js";
import { card, showErrorIn } from "./badges.js";

const REFRESH_S = 2;

export function lslCard(signal, name, change) {
  const [attached, found] = [h("div.stack.tight"), h("div.stack.tight")];
  const find = h("button", { onclick: search }, "Find LSL streams");
  let [attachments, shown, expected] = [[], "", 0];

  async function refresh() {
    ({ attachments } = await get("v1/lsl/attachments", signal));
    const mine = attachments.filter((one) => one.bed === name);
    if (shown === (shown = JSON.stringify(mine))) return;
    fill(
      attached,
      mine.map((one) =>
        h(
          "div.row",
          h(
            "span.grow",
            h("strong", one.name),
            h(
              one.state === "refused" ? "small.error" : "small",
              `${word(one.state)}. ${one.detail && sentence(one.detail)}`,
            ),
          ),
          h(
            "button",
            {
              onclick: ({ target }) =>
                change(target, "Detached.", "DELETE", path`/lsl/${one.name}`),
            },
            "Detach",
          ),
        ),
      ),
    );
  }

  /** `prefix` is `markers:` for a stream whose samples become notes. */
  function offer(stream, all, prefix = "") {
    const key =
      all.filter((one) => one.name === stream.name).length > 1
        ? stream.source_id || stream.name
        : stream.name;
    const owner = attachments.find(
      (one) => one.name === prefix + stream.name || one.name === prefix + stream.source_id,
    )?.bed;
    const attach = async ({ target }) => (
      await change(target, null, "POST", "/lsl", { name: prefix + key }),
      fill(found)
    );
    return h(
      "div.row.ruled",
      h(
        "span.grow",
        h("strong", stream.name),
        h(
          "small",
          `${stream.type} · ${prefix ? "notes" : number(stream.rate_hz, 0, "Hz")} · on ${stream.hostname}`,
        ),
        h("small", stream.channels.map((one) => one.label).join(", ")),
      ),
      owner
        ? h("span.muted", `Feeds ${owner}`)
        : h("button.primary", { onclick: attach }, "Attach"),
    );
  }

  async function search() {
    fill(found, h("p.muted", { role: "status" }, "Searching…"));
    try {
      const [{ streams, markers }] = await Promise.all([get("v1/lsl/streams", signal), refresh()]);
      const none =
        "No stream is in reach. The service searches only its own machine, unless its LSL settings allow the network.";
      fill(
        found,
        streams.length ? streams.map((one) => offer(one, streams)) : h("p.muted", none),
        markers.map((one) => offer(one, markers, "markers:")),
      );
    } catch (error) {
      showErrorIn(found)(error);
    }
  }

  const poll = () => refresh().catch((error) => ((shown = ""), showErrorIn(attached)(error)));
  every(signal, REFRESH_S, () => expected && poll());
  return {
    element: card("Lab Streaming Layer", attached, h("div", find), found),
    update: (bed) => ((expected = bed.lsl.length), poll()),
  };
}
