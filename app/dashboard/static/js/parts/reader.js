// A page of EEG with its gain, page length and scale bar, for live signal and for clips alike.

import { clamp, h, setText } from "../core/dom.js";
import { bindKeys } from "../core/keys.js";
import { recall, remember } from "../core/preferences.js";
import { Chart } from "../draw/chart.js";
import { ecgLane, eegLane } from "../draw/signals.js";
import { select } from "./badges.js";
import { caliper } from "./caliper.js";

const PX_PER_MM = 96 / 25.4;
const GAINS_UV_PER_MM = [2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100];
const PAGES_S = [5, 10, 15, 20, 30, 60];
const DRAG_PX = 4;
const BARS_UV = [10, 20, 50, 100, 200, 500, 1000];

const withUnit = (values, unit) => values.map((one) => [one, `${one} ${unit}`]);

/** A menu whose choice is remembered. `options` are `[value, words]`. */
export function setting(name, words, options, usual, onChange) {
  const choices = options.map(([value]) => value);
  const menu = select({ onchange: () => changed() }, options, recall(name, choices, usual));
  const changed = () => (remember(name, menu.value), onChange());
  return {
    element: h("label.setting", words, menu),
    text: () => menu.value,
    value: () => Number(menu.value),
    step(by) {
      menu.selectedIndex = clamp(menu.selectedIndex + by, 0, choices.length - 1);
      changed();
    },
  };
}

/** The wheel turns only sideways or over a page that cannot scroll, so that it traps nobody. */
function turnByPointer(chart, move, measuring) {
  let fromX = null;
  chart.element.classList.add("draggable");
  chart.onPointer(
    "pointerdown",
    (_, __, event) => (fromX = measuring.isOn(event) ? null : event.clientX),
  );
  chart.onPointer("pointermove", (_, secondsPerPx, { buttons, clientX }) => {
    if (!buttons) fromX = null;
    if (fromX === null || Math.abs(fromX - clientX) < DRAG_PX) return;
    move((fromX - clientX) * secondsPerPx);
    fromX = clientX;
  });
  chart.onPointer("wheel", (_, secondsPerPx, event) => {
    const place = chart.element.closest(".pane") ?? document.getElementById("view");
    const sideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (event.ctrlKey || (!sideways && place.scrollHeight > place.clientHeight + 1)) return;
    event.preventDefault();
    move((sideways ? event.deltaX : event.deltaY) * secondsPerPx);
  });
}

/**
 * `onChange` is called when the gain or the page length has changed, and should `show` again.
 * `turn(pages)` is called for dragging and the wheel.
 */
export function reader({ signal, label, slackS, over, onChange, turn }) {
  const phone = innerWidth < 700;
  const chart = new Chart({ signal, label, slackS, over });
  const gain = setting(
    "gain",
    "Gain",
    withUnit(GAINS_UV_PER_MM, "µV/mm"),
    phone ? 30 : 20,
    onChange,
  );
  const page = setting("page", "Page", withUnit(PAGES_S, "s"), phone ? 5 : 15, onChange);
  const [barUv, barS] = [h("span.upright"), h("span.along", "1 s")];
  const bar = h("div.scale-bar", barUv, barS);
  chart.element.append(bar);
  const measuring = caliper(chart, () => gain.value() / PX_PER_MM);
  turnByPointer(chart, (seconds) => turn(seconds / page.value()), measuring);
  let shownAs = null;

  function placeBar({ bottom, pxPerS }) {
    const uvPerPx = gain.value() / PX_PER_MM;
    const microvolts = BARS_UV.find((one) => one / uvPerPx >= 18);
    const height = microvolts / uvPerPx;
    Object.assign(bar.style, {
      top: `${bottom - height - 4}px`,
      height: `${height}px`,
      width: `${pxPerS}px`,
    });
    setText(barUv, `−${microvolts} µV`);
  }

  bindKeys(signal, [
    {
      keys: ["+", "=", "-"],
      help: "Larger or smaller traces",
      run: (key) => gain.step(key === "-" ? 1 : -1),
    },
    {
      keys: ["[", "]"],
      help: "Shorter or longer page",
      run: (key) => page.step(key === "[" ? -1 : 1),
    },
  ]);
  return {
    chart,
    controls: [gain.element, page.element],
    measure: measuring.button,
    pageS: page.value,
    /** Calls `listener(time)` for a click or a tap that was no drag. */
    onTap(listener) {
      let fromX = 0;
      chart.onPointer("pointerdown", (_, __, { clientX }) => (fromX = clientX));
      chart.onPointer(
        "click",
        (time, _, { clientX }) => Math.abs(clientX - fromX) < DRAG_PX && listener(time),
      );
    },
    /** `eeg` and `ecg` are segments, and `below` more lanes. */
    show({ eeg, ecg, beats, marked, below, labels = eeg.at(-1)?.labels ?? [] }) {
      // A measurement belongs to the page that it was made on.
      queueMicrotask(() => {
        if (shownAs !== (shownAs = [chart.end, gain.value(), page.value(), labels].join()))
          measuring.clear();
      });
      const hasEeg = labels.length > 0 || !ecg.length;
      bar.hidden = !labels.length;
      const lanes = [
        hasEeg &&
          eegLane({
            segments: eeg,
            labels,
            marked,
            uvPerPx: gain.value() / PX_PER_MM,
            onLayout: placeBar,
          }),
        ecg.length > 0 && ecgLane({ segments: ecg, beats, height: hasEeg && 54 }),
        ...below,
      ];
      chart.element.style.setProperty("--rows", labels.length);
      chart.element.ariaLabel = `${label}: ${[...labels, ...(ecg.length ? ["ECG"] : [])].join(", ") || "no signal"}`;
      chart.show(lanes.filter(Boolean), page.value());
    },
  };
}
