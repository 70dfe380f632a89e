// A bed's trends over up to a day.

import { get, path } from "../core/api.js";
import { clamp, every, h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { recall, remember } from "../core/preferences.js";
import { ward } from "../core/ward.js";
import { bedFrame } from "../parts/bed-frame.js";
import { trendChart } from "../parts/trend-chart.js";

const SPANS_S = [900, 3600, 14_400, 43_200, 86_400];
const REFRESH_S = 15;

function trends(signal, name) {
  const chart = trendChart(signal);
  let [spanS, admission] = [recall("span", SPANS_S, 3600), undefined];
  const buttons = SPANS_S.map((one) => h("button", { onclick: () => choose(one) }, duration(one)));
  let [alerts, notes] = [[], []];

  async function load() {
    if (admission === undefined || ward.lost) return;
    const asked = admission;
    chart.load(asked, spanS);
    const found =
      asked && (await get(path`v1/admissions/${asked}/notes`, signal).catch(() => null));
    if (asked === admission) chart.setAlerts(alerts, (notes = found?.notes ?? []));
  }

  function choose(chosen) {
    remember("span", (spanS = chosen));
    buttons.forEach((button, at) => (button.ariaPressed = SPANS_S[at] === spanS));
    load();
  }

  function check() {
    const now = ward.beds.get(name)?.admission_id;
    if (now !== admission) (([admission, notes] = [now, []]), load());
  }

  ward.on("change", signal, check);
  ward.on(
    "alert",
    signal,
    (alert) => alert.bed === name && alert.kind === "seizure" && alert.ended_at && load(),
  );
  every(signal, REFRESH_S, load);
  const step = (by) => choose(SPANS_S[clamp(SPANS_S.indexOf(spanS) + by, 0, SPANS_S.length - 1)]);
  bindKeys(signal, [
    { keys: ["[", "]"], help: "Shorter or longer span", run: (key) => step(key === "[" ? -1 : 1) },
  ]);
  choose(spanS);
  check();
  return {
    element: chart.element,
    controls: h("div.segments", { role: "group", "aria-label": "Span" }, buttons),
    onAlerts: (some) => chart.setAlerts((alerts = some), notes),
  };
}

export const trendsView = bedFrame("trends", trends);
