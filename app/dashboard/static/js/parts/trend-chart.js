// A stay's trends with their key. Pointing reads out a column, and clicking an event opens it.

import { get, path } from "../core/api.js";
import { fill, h, setText } from "../core/dom.js";
import { capital, dayAndClock, number, percent } from "../core/format.js";
import { Chart } from "../draw/chart.js";
import { eventAt, eventOf } from "../draw/plots.js";
import { columnsOf, POWER_DB, RAMP, showTrends } from "../draw/trends.js";
import { showErrorIn } from "./badges.js";

function describe(trends, { at, start }) {
  const margins = Object.entries(trends.sides).map(
    ([side, one]) =>
      `${capital(side)} aEEG ${number(one.aeeg_lower_uv[at])} to ${number(one.aeeg_upper_uv[at])} µV`,
  );
  return [
    dayAndClock(start),
    ...margins,
    `Heart ${number(trends.heart_rate_bpm[at])}`,
    `${percent(trends.monitored_share[at])} monitored`,
  ].join(" · ");
}

export function trendChart(signal) {
  const chart = new Chart({
    signal,
    label: "Trends: alerts, spectrogram, aEEG, asymmetry, heart rate and seizure burden",
  });
  const [readout, problem, ramp] = [h("span.grow"), h("div"), h("i.ramp")];
  let [trends, events, asked] = [null, [], 0];
  ramp.style.background = `linear-gradient(to right, ${RAMP.map((one) => `rgb(${one})`)})`;
  chart.element.classList.add("trends");

  const draw = () => trends && showTrends(chart, trends, events);
  chart.onPointer("click", (time, scale) => {
    const event = eventAt(events, time, scale);
    if (event) location.hash = path`#/review/${event.alert.id}`;
  });
  chart.onPointer("pointermove", (time, scale) => {
    const column = trends && columnsOf(trends).find((one) => one.end > time);
    chart.element.classList.toggle("clickable", Boolean(eventAt(events, time, scale)));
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
    setAlerts: (alerts) => ((events = alerts.map(eventOf)), draw()),
    /** Gives the trends, unless that failed or a later call has overtaken it. */
    async load(admission, spanS) {
      const mine = ++asked;
      try {
        const found = admission
          ? await get(path`v1/admissions/${admission}/trends?span_s=${spanS}`, signal)
          : null;
        if (mine !== asked) return null;
        fill(problem, !found && h("p.error", "This bed has no patient."));
        trends = found;
        if (trends) draw();
        else chart.show([]).moveTo(0);
      } catch (error) {
        showErrorIn(problem)(error);
      }
      return trends;
    },
  };
}
