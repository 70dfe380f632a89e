// A stay's trends above its EEG. They zoom and scroll, and a click opens that moment.

import { clamp, h } from "../core/dom.js";
import { seconds } from "../core/format.js";
import { box } from "../draw/pen.js";
import { trendChart } from "../parts/trend-chart.js";

const [SHORTEST_S, LONGEST_S] = [900, 31 * 86_400];
const SETTLE_MS = 200; // A wheel sends many steps for one gesture.

export function stayOverview(signal, record, viewer) {
  function over(pen) {
    const [from, to] = viewer.page().map(pen.x);
    box(pen, "accent", from - 1, 0, Math.max(2, to - from), pen.height - 18);
  }

  const trends = trendChart(signal, { compact: true, over, onPick: viewer.goTo });
  let [spanS, end, timer] = [Infinity, Infinity, 0];

  /** Until it is zoomed or scrolled, it follows the whole stay as that grows. */
  function shown() {
    const [first, last] = [record.extent.start, record.extent.end].map(seconds);
    const wholeS = clamp(1.02 * (last - first), SHORTEST_S, LONGEST_S);
    const lengthS = clamp(spanS, SHORTEST_S, wholeS);
    return { wholeS, lengthS, until: clamp(end, Math.min(last, first + lengthS), last) };
  }

  function load() {
    const { lengthS, until } = shown();
    trends.setAlerts(record.alerts, record.notes);
    trends.load(record.id, Math.ceil(lengthS), until);
  }

  function change(factor, spans, around = viewer.moment()) {
    const { wholeS, lengthS, until } = shown();
    const nextS = clamp(lengthS * factor, SHORTEST_S, wholeS);
    end = factor === 1 ? until + spans * lengthS : around + nextS / 2;
    if (nextS === wholeS && factor > 1) [spanS, end] = [Infinity, Infinity];
    else spanS = nextS;
    clearTimeout(timer);
    timer = setTimeout(load, SETTLE_MS);
  }

  trends.chart.onPointer("wheel", (time, _, event) => {
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) change(1, event.deltaX / 1000);
    else if (event.ctrlKey) change(2 ** clamp(event.deltaY / 100, -1, 1), 0, time);
    else return;
    event.preventDefault();
  });
  const button = (label, words, ...step) =>
    h("button", { "aria-label": label, title: label, onclick: () => change(...step) }, words);
  const controls = h(
    "div.segments",
    button("Earlier trends", "‹", 1, -0.5),
    button("Zoom out", "−", 3, 0),
    button("Zoom in", "+", 1 / 3, 0),
    button("Later trends", "›", 1, 0.5),
  );
  return {
    element: h("div.stage.fixed", trends.element),
    controls: h("span.setting", "Trends", controls),
    load,
    repaint: trends.repaint,
  };
}
