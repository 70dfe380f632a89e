// Small parts that several views share. A live one is `{ element, update }`.

import { togglePause } from "../core/actions.js";
import { h, setData, setText } from "../core/dom.js";
import { seconds, sentence, stopwatch } from "../core/format.js";
import { ward } from "../core/ward.js";
import { MARKS, word } from "../core/words.js";

export const simulatedTag = (simulated = true) =>
  h("span.tag", { hidden: !simulated }, "Simulated");

/** Each state has a shape and a word of its own, as well as a colour. */
export function stateBadge() {
  const element = h("span.state");
  return {
    element,
    update({ state }) {
      setData(element, { state });
      setText(element, word(state));
    },
  };
}

/** It also shows the pause, so it stays, without effect, on a screen that may only view. */
export function pauseButton(name, words = "Pause") {
  const element = h("button.pause", { onclick: () => togglePause(name) });
  return {
    element,
    update() {
      const bed = ward.beds.get(name);
      element.hidden = !bed?.admission_id;
      element.ariaPressed = Boolean(bed?.paused_until);
      setText(
        element,
        bed?.paused_until ? `Paused ${stopwatch(seconds(bed.paused_until) - ward.now)}` : words,
      );
    },
  };
}

/** Solid up to the belief, and grey up to the plausibility. */
export function beliefBar(first) {
  const [solid, band] = [h("i.solid"), h("i.band")];
  const update = ({ belief = 0, plausibility = 1 } = {}) => {
    solid.style.width = `${Math.round(belief * 100)}%`;
    band.style.width = `${Math.round(Math.max(0, plausibility - belief) * 100)}%`;
  };
  update(first);
  return { element: h("span.bar", { "aria-hidden": "true" }, solid, band), update };
}

export const priorityMark = ({ priority }) =>
  h(
    "span.mark",
    { "data-priority": priority, role: "img", "aria-label": `${priority} priority` },
    MARKS[priority],
  );

export function verdictTag(alert) {
  if (alert.kind !== "seizure")
    return h("span.muted.small", alert.state === "closed" ? "" : "Open");
  const verdict = alert.review?.verdict ?? "unreviewed";
  return h("span.verdict", { "data-verdict": verdict }, word(verdict));
}

export const errorNote = (error) => h("p.error", { role: "alert" }, sentence(error.message));

/** A handler for `.catch` that shows the cause in `place`, unless the view was left. */
export const showErrorIn = (place) => (error) =>
  error.name === "AbortError" || place.replaceChildren(errorNote(error));

export const card = (title, ...content) => h("section.card", h("h2", title), content);

/** Rows are `[name, value]`. One that is false, or has no value, is left out. */
export const facts = (rows) =>
  h(
    "dl.facts",
    rows.filter((row) => row?.[1]).map(([name, value]) => [h("dt", name), h("dd", value)]),
  );

export const table = (heads, rows) =>
  h(
    "div.scrolls",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          heads.map((head) => h("th", head)),
        ),
      ),
      h(
        "tbody",
        rows.map((row) =>
          h(
            "tr",
            row.map((cell) => h("td", cell)),
          ),
        ),
      ),
    ),
  );

/** Options are `[value, words]`. */
export function select(props, options, chosen) {
  return h(
    "select",
    props,
    options.map(([value, words]) => h("option", { value, selected: value === chosen }, words)),
  );
}
