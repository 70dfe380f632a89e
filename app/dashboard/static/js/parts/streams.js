// A bed's streams, with their channels as they are understood and their corrections.
// `change(control, done, method, route, body)` sends a request about the bed.

import { path } from "../core/api.js";
import { fill, h, setText } from "../core/dom.js";
import { Edits } from "../core/edits.js";
import { count, number } from "../core/format.js";
import { UNITS, word } from "../core/words.js";
import { card, select, table } from "./badges.js";
import { CHANNEL_KINDS, corrected, correctionOf, keyOf, sentLabel } from "./corrections.js";

const SCALES = { 0.001: "nV", 1: "µV", 1000: "mV", 1000000: "V" };

/** `reload` brings the bed up to date, and `show` takes it with its channels. */
export function streamsCard(bedName, change, reload) {
  const [body, tools] = [h("div.contents"), h("div.row")];
  const element = card("Streams and channels", body, tools);
  const apply = h("button.primary", { onclick: applyEdits }, "Apply corrections");
  let [shown, edits, fields, live, corrections] = ["", null, new Map(), [], []];

  const stored = () =>
    Object.fromEntries([...fields].map(([name, one]) => [name, correctionOf(corrections, ...one)]));
  const save = (control, channels) =>
    change(control, "Saved. The bed's background is learned anew.", "PATCH", "/settings", {
      channels,
    });

  async function applyEdits() {
    await reload();
    const changes = edits.changes();
    if (!changes) return;
    const merge = (all, [name, value]) =>
      fields.has(name) ? corrected(all, ...fields.get(name), value) : all;
    if (await save(apply, Object.entries(changes).reduce(merge, corrections)))
      edits.saved(changes, stored());
    apply.disabled = !edits.edited;
  }

  function menu(labels, field, words, options) {
    const [name, known] = [`${field} ${labels[0]}`, correctionOf(corrections, labels, field)];
    const other = known && !options.some(([value]) => value === known) ? [[known, known]] : [];
    fields.set(name, [labels, field]);
    const onchange = () => (apply.disabled = !edits.edited);
    const control = select({ "aria-label": words, onchange }, [...options, ...other]);
    return edits.field(name, `the ${words[0].toLowerCase()}${words.slice(1)}`, control);
  }

  function nameField(labels, sent) {
    const [name, words] = [`rename ${labels[0]}`, `Electrode of ${sent}`];
    const control = h("input", { "aria-label": words, maxlength: 128, size: 8, placeholder: sent });
    fields.set(name, [labels, "rename"]);
    edits.field(name, `the electrode of ${sent}`, control);
    control.addEventListener("input", () => (apply.disabled = !edits.edited));
    return control;
  }

  function channelRow({ label, kind, unit, used, microvolts_per_unit: scale }, at, channels) {
    const [labels, flag] = [[keyOf(channels, at), `#${at + 1}`], h("span.flag")];
    const sent = unit ? `${unit} (as sent)` : "None sent";
    const usual = correctionOf(corrections, ["*"], "unit") ? "As all" : sent;
    live.push(({ quality: { faults } }) => {
      flag.hidden = !Object.hasOwn(faults, label);
      setText(flag, flag.hidden ? "" : `▲ ${word(faults[label])}`);
    });
    return [
      h("strong", sentLabel(channels[at])),
      nameField(labels, sentLabel(channels[at])),
      [used ? `${word(kind)} in ${SCALES[scale] ?? `units of ${scale} µV`}` : "Not used", flag],
      menu(labels, "kind", `Kind of ${label}`, [["", "Auto"], ...CHANNEL_KINDS]),
      menu(labels, "unit", `Unit of ${label}`, [["", usual], ...UNITS]),
    ];
  }

  function streamPart({ name, channels }) {
    const forget = ({ target }) =>
      change(target, "The stream is forgotten.", "DELETE", path`/streams/${name}`);
    const [about, notices] = [h("span.muted.grow"), h("ul.notices")];
    const button = h("button", { onclick: forget }, "Forget");
    live.push(({ streams }) => {
      const {
        state,
        rate_hz: rate,
        warnings,
        gaps,
      } = streams.find((one) => one.name === name) ?? {};
      if (!state) return;
      const size = `${number(rate, 0, "Hz")} · ${count(channels.length, "channel")}`;
      setText(about, `${word(state)} · ${size} · ${count(gaps, "gap")}`);
      button.hidden = state === "live";
      if (notices.textContent !== warnings.join(""))
        fill(notices, ...warnings.map((one) => h("li", one)));
    });
    return [
      h("div.row", h("strong", name), about, button),
      notices,
      channels.length > 0 &&
        table(["Channel", "Electrode", "Read as", "Kind", "Unit"], channels.map(channelRow)),
    ];
  }

  function build({ streams }) {
    [edits, fields, live] = [new Edits(`channels ${bedName}`), new Map(), []];
    const none = h("p.muted", "No stream has connected to this bed yet.");
    const all = menu(["*"], "unit", "Unit of all channels", [["", "As sent"], ...UNITS]);
    const clear = h("button", { onclick: () => save(clear, []) }, "Clear corrections");
    fill(body, streams.length ? streams.map(streamPart) : none, edits.note);
    fill(tools, apply, h("label.setting", "Unit of all", all), corrections.length > 0 && clear);
    tools.hidden = !streams.length && !corrections.length;
    edits.follow(stored());
    apply.disabled = !edits.edited;
  }

  element.classList.add("tall");
  const update = (bed) => live.forEach((part) => part(bed));
  return {
    element,
    update,
    show(bed) {
      corrections = bed.settings.channels;
      const outline = JSON.stringify([
        corrections,
        bed.streams.map((one) => [one.name, one.channels]),
      ]);
      if (shown !== (shown = outline)) build(bed);
      update(bed);
    },
  };
}
