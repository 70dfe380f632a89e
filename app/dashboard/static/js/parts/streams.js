// A bed's streams with their channels as understood, and the search for LSL streams.
// `change(control, done, method, route, body)` sends a request about the bed.

import { get, path } from "../core/api.js";
import { every, fill, h } from "../core/dom.js";
import { count, number, sentence } from "../core/format.js";
import { word } from "../core/words.js";
import { card, select, showErrorIn, table } from "./badges.js";

const KINDS = [
  ["eeg", "EEG"],
  ["ecg", "ECG"],
  ["other", "Leave out"],
];
const UNITS = [
  ["uV", "µV"],
  ["mV", "mV"],
  ["V", "V"],
  ["nV", "nV"],
];
const REFRESH_S = 2;

export function streamsCard(bed, change) {
  const corrections = new Map(bed.settings.channels.map((one) => [one.label, { ...one }]));
  const save = (control, channels) =>
    change(control, "Saved. The bed's background is learned anew.", "PATCH", "/settings", {
      channels,
    });
  const inOrder = () =>
    [...corrections.values()]
      .filter((one) => one.kind || one.unit)
      .sort((one, other) => (other.label === "*") - (one.label === "*"));
  const apply = h(
    "button.primary",
    { disabled: true, onclick: () => save(apply, inOrder()) },
    "Apply corrections",
  );

  function menu(label, field, name, usual, options) {
    const onchange = ({ target }) => {
      corrections.set(label, { ...corrections.get(label), label, [field]: target.value || null });
      apply.disabled = false;
    };
    return select(
      { "aria-label": name, onchange },
      [["", usual], ...options],
      corrections.get(label)?.[field] ?? "",
    );
  }

  function streamPart({ name, state, rate_hz: rate, channels, warnings, gaps }) {
    const rows = channels.map(({ label, kind, unit, used }, at) => {
      const alike = channels.filter(
        (one) => one.label.trim().toLowerCase() === label.trim().toLowerCase(),
      );
      const key = label.trim() && label !== "*" && alike.length === 1 ? label : `#${at + 1}`;
      return [
        h("strong", label),
        [
          used ? word(kind) : "Not used",
          bed.quality.faults[label] && h("span.flag", `▲ ${word(bed.quality.faults[label])}`),
        ],
        menu(key, "kind", `Kind of ${label}`, "Auto", KINDS),
        menu(key, "unit", `Unit of ${label}`, unit ? `${unit} (as sent)` : "None sent", UNITS),
      ];
    });
    const forget = ({ target }) =>
      change(target, "The stream is forgotten.", "DELETE", path`/streams/${name}`);
    return [
      h(
        "div.row",
        h("strong", name),
        h(
          "span.muted.grow",
          `${word(state)} · ${number(rate, 0, "Hz")} · ${count(channels.length, "channel")} · ${count(gaps, "gap")}`,
        ),
        state !== "live" && h("button", { onclick: forget }, "Forget"),
      ),
      h(
        "ul.notices",
        warnings.map((one) => h("li", one)),
      ),
      rows.length > 0 && table(["Channel", "Read as", "Kind", "Unit"], rows),
    ];
  }

  const element = card(
    "Streams and channels",
    bed.streams.length
      ? bed.streams.map(streamPart)
      : h("p.muted", "No stream has connected to this bed yet."),
    (bed.streams.length > 0 || corrections.size > 0) &&
      h(
        "div.row",
        apply,
        h(
          "label.setting",
          "Unit of all",
          menu("*", "unit", "Unit of all channels", "As sent", UNITS),
        ),
        corrections.size > 0 &&
          h("button", { onclick: ({ target }) => save(target, []) }, "Clear corrections"),
      ),
  );
  element.classList.add("tall");
  return element;
}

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
            h("small", `${word(one.state)}. ${one.detail && sentence(one.detail)}`),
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

  function offer(stream, all) {
    const key =
      all.filter((one) => one.name === stream.name).length > 1
        ? stream.source_id || stream.name
        : stream.name;
    const owner = attachments.find(
      (one) => one.name === stream.name || one.name === stream.source_id,
    )?.bed;
    const attach = async ({ target }) => (
      await change(target, "Attached.", "POST", "/lsl", { name: key }),
      fill(found)
    );
    return h(
      "div.row.ruled",
      h(
        "span.grow",
        h("strong", stream.name),
        h("small", `${stream.type} · ${number(stream.rate_hz, 0, "Hz")} · on ${stream.hostname}`),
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
      const [{ streams }] = await Promise.all([get("v1/lsl/streams", signal), refresh()]);
      const none =
        "No stream is in reach. The service searches only its own machine, unless its LSL settings allow the network.";
      fill(found, streams.length ? streams.map((one) => offer(one, streams)) : h("p.muted", none));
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
