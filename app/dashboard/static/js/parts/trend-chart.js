// A stay's trends with their key. Pointing reads out a column, and a click opens what is there.

import { get, path, query } from "../core/api.js";
import { fill, h, setText } from "../core/dom.js";
import { capital, dayAndClock, iso, number, percent } from "../core/format.js";
import { Chart } from "../draw/chart.js";
import { eventAt, eventOf } from "../draw/plots.js";
import { columnsOf, POWER_DB, RAMP, showTrends } from "../draw/trends.js";
import { showErrorIn } from "./badges.js";

function describe(trends, { at, start }) {
  const margins = Object.entries(trends.sides).map(
    ([side, one]) =>
      `${capital(side)} aEEG ${number(one.aeeg_lower_uv[at])} to ${number(one.aeeg_upper_uv[at])} µV`,
  );
  const suppressed = trends.series.suppression_ratio?.[at];
  return [
    dayAndClock(start),
    ...margins,
    ...(suppressed > 0 ? [`${percent(suppressed)} suppressed`] : []),
    `Heart ${number(trends.heart_rate_bpm[at])}`,
    `${percent(trends.monitored_share[at])} monitored`,
  ].join(" · ");
}

/** `onPick(time)` takes every click. Without it, one opens the event or the EEG at that time. */
export function trendChart(signal, { compact, over, onPick } = {}) {
  const chart = new Chart({
    signal,
    over,
    label: "Trends: alerts, spectrogram, belief, aEEG, asymmetry, heart rate and seizure burden",
  });
  const [readout, problem, ramp] = [h("span.grow"), h("div"), h("i.ramp")];
  let [stay, trends, events, notes, asked] = [null, null, [], [], 0];
  ramp.style.background = `linear-gradient(to right, ${RAMP.map((one) => `rgb(${one})`)})`;
  chart.element.classList.add("trends", "clickable");

  const draw = () => trends && showTrends(chart, trends, { events, notes, compact });
  const show = (admission, found) => (([stay, trends] = [admission, found]), draw());
  chart.onPointer("click", (time, scale) => {
    const event = eventAt(events, time, scale);
    if (onPick) onPick(event && !event.minor ? event.start : time);
    else if (event) location.hash = path`#/review/${event.alert.id}`;
    else if (trends) location.hash = path`#/read/${stay}@${Math.round(time)}`;
  });
  chart.onPointer("pointermove", (time) => {
    const column = trends && columnsOf(trends).find((one) => one.end > time);
    setText(readout, column ? describe(trends, column) : "");
  });
  return {
    element: [
      problem,
      chart.element,
      h(
        "p.key",
        readout,
        h("span", h("i.hatched"), "No data"),
        h("span", `${POWER_DB[0]}`.replace("-", "−"), ramp, `${POWER_DB[1]} dB`),
      ),
    ],
    chart,
    show,
    repaint: () => chart.repaint(),
    setAlerts: (alerts, some = notes) => (([events, notes] = [alerts.map(eventOf), some]), draw()),
    /** Without an `end`, they reach up to now. A later call overtakes an earlier one. */
    async load(admission, spanS, end) {
      const mine = ++asked;
      try {
        const found = admission
          ? await get(
              path`v1/admissions/${admission}/trends` +
                query({ span_s: spanS, end: end && iso(end) }),
              signal,
            )
          : null;
        if (mine !== asked) return;
        fill(problem, !found && h("p.error", "This bed has no patient."));
        show(admission, found);
        if (!found) chart.show([]).moveTo(0);
      } catch (error) {
        showErrorIn(problem)(error);
      }
    },
  };
}
