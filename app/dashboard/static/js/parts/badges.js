// Small parts that several views share. A live one is `{ element, update }`.

import { endPause, pause } from "../core/actions.js";
import { fill, h, setData, setText } from "../core/dom.js";
import { seconds, sentence, stopwatch } from "../core/format.js";
import { isDischarged, ward } from "../core/ward.js";
import { MARKS, word } from "../core/words.js";

const KEPT_END = 7;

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

/** A name that is too long loses its middle, since beds differ in their ends. */
export const bedName = (name) =>
  h(
    "span.bed-name",
    { title: name },
    h("span", name.slice(0, -KEPT_END)),
    h("span", name.slice(-KEPT_END)),
  );

/**
 * It also shows the pause, so it stays, without effect, on a screen that may only view. It ends a
 * pause only while nothing sounds. `update` may be given the alert that it stands beside.
 */
export function pauseButton(name, words = "Pause") {
  const onclick = () => (element.dataset.meaning === "end" ? endPause(name) : pause(name));
  const element = h("button.pause", { onclick });
  return {
    element,
    update(beside) {
      const bed = ward.beds.get(name);
      const paused = Boolean(bed?.paused_until) && !ward.alertsOf(name).some((one) => one.sounding);
      const hidden = !bed?.admission_id || Boolean(beside?.kind && isDischarged(beside));
      if (element.hidden !== hidden) element.hidden = hidden;
      element.ariaPressed = paused;
      element.title = paused ? "End the pause" : "";
      setData(element, { meaning: paused ? "end" : "pause" });
      setText(
        element,
        paused ? `Paused ${stopwatch(seconds(bed.paused_until) - ward.now)}` : words,
      );
    },
  };
}

/** Asks before it does what cannot be undone. `warning()` gives what should be known first. */
export function confirmButton(words, yes, onConfirm, warning = () => "") {
  const element = h("span.row");
  const offer = () => fill(element, h("button.acts", { onclick: ask }, words));
  const ask = () =>
    fill(
      element,
      warning(),
      h("button.acts", { onclick: ({ target }) => onConfirm(target) }, yes),
      h("button.acts", { onclick: offer }, "Cancel"),
    );
  return offer();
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
  const verdict = alert.review?.verdict ?? (alert.uncertain ? "uncertain" : "unreviewed");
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
