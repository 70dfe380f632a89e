// Measures between two points of an EEG page, by dragging with Shift or after pressing Measure.

import { h, setText } from "../core/dom.js";

/** `uvPerPx()` gives the present gain. */
export function caliper(chart, uvPerPx) {
  const words = h("span");
  const frame = h("div.caliper", { hidden: true, role: "status" }, words);
  const button = h("button", { "aria-pressed": "false", onclick: toggle }, "Measure");
  const isOn = (event) => event.shiftKey || button.ariaPressed === "true";
  let from = null;

  function toggle() {
    button.ariaPressed = chart.element.classList.toggle("measuring");
    frame.hidden = true;
  }

  chart.element.append(frame);
  chart.onPointer("pointerdown", (_, __, event) => {
    from = isOn(event) ? { x: event.clientX, y: event.clientY } : null;
    frame.hidden = true;
  });
  chart.onPointer("pointermove", (_, secondsPerPx, { buttons, clientX: x, clientY: y }) => {
    if (!buttons) from = null;
    if (!from) return;
    const [width, height] = [Math.abs(x - from.x), Math.abs(y - from.y)];
    const [{ left, top }, lengthS] = [chart.element.getBoundingClientRect(), width * secondsPerPx];
    Object.assign(frame.style, {
      left: `${Math.min(x, from.x) - left}px`,
      top: `${Math.min(y, from.y) - top}px`,
      width: `${width}px`,
      height: `${height}px`,
    });
    frame.hidden = !width;
    const size = `${Math.round(height * uvPerPx())} µV`;
    setText(words, `${Math.round(lengthS * 1000)} ms · ${size} · ${(1 / lengthS).toFixed(1)} Hz`);
  });
  return { button, isOn, clear: () => (frame.hidden = true) };
}
