// Any moment of a stay as a page of EEG, with a cursor and a chosen stretch.

import { clamp, fill, h, setText } from "../core/dom.js";
import { seconds } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { axisLane, box, span } from "../draw/pen.js";
import { eventLane, eventOf, notesLane } from "../draw/plots.js";
import { showErrorIn } from "../parts/badges.js";
import { reader, setting } from "../parts/reader.js";
import { pageSource } from "./pages.js";

const LEAD = 0.2; // The share of a page that lies before the moment that was asked for.
const MONTAGES = [
  ["longitudinal", "Longitudinal"],
  ["transverse", "Transverse"],
  ["average", "Average"],
  ["recorded", "As recorded"],
];
const hertz = (values) => values.map((one) => [one, one ? `${one} Hz` : "Off"]);

function remarkOn(page, montage) {
  return [
    page.source === "clip" && "From a seizure's clip, which is filtered already.",
    page.damaged > 0 && "Stored signal around this time is damaged.",
    page.montage !== montage && "These channels do not allow that montage, so it is longitudinal.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** `record` has the stay's `id`, `extent`, `alerts` and `notes`. `onMove` hears of each change. */
export function stayViewer(signal, record, onMove) {
  const [problem, remark] = [h("div"), h("p.muted.small", { role: "status" })];
  const settings = {
    montage: setting("montage", "Montage", MONTAGES, "longitudinal", draw),
    high_pass_hz: setting("high-pass", "High-pass", hertz([0, 0.1, 0.3, 0.5, 1, 2, 5]), 1, draw),
    low_pass_hz: setting("low-pass", "Low-pass", hertz([0, 15, 30, 50, 70, 100]), 70, draw),
    notch_hz: setting("notch", "Notch", hertz([0, 50, 60]), 0, draw),
  };
  const turn = (pages) => turnTo(start + pages * page.pageS());
  const page = reader({ signal, label: "EEG", over, onChange: draw, turn });
  const pageAt = pageSource(signal, record.id, () => (fill(problem), draw()), showErrorIn(problem));
  let [start, cursor, chosen, labels] = [0, null, {}, []];

  function over(pen) {
    const [first, last] = [chosen.from ?? chosen.to, chosen.to ?? chosen.from];
    if (first != null) span(pen, "accent", first, last, { least: 3, height: 6 });
    for (const time of [chosen.from, chosen.to, cursor]) {
      const width = time === cursor ? 2 : 1;
      if (time != null) box(pen, "accent", Math.round(pen.x(time)), 0, width, pen.height - 22);
    }
  }

  function draw() {
    const [spanS, values] = [page.pageS(), Object.entries(settings)];
    const display = new URLSearchParams(values.map(([name, one]) => [name, one.text()]));
    const found = pageAt(start, spanS, String(display));
    if (!(start <= cursor && cursor <= start + spanS)) cursor = null;
    const inView = (one) => one.end > start && one.start < start + spanS;
    if (found) labels = found.eeg.findLast(inView)?.labels ?? labels;
    if (found) setText(remark, remarkOn(found, settings.montage.text()));
    const below = [eventLane(record.alerts.map(eventOf)), notesLane(record.notes), axisLane()];
    page.show({ eeg: found?.eeg ?? [], ecg: found?.ecg ?? [], labels, below });
    page.chart.element.ariaBusy = !found;
    page.chart.moveTo(start + spanS, found ? Infinity : start);
    onMove();
  }

  function turnTo(time) {
    const [first, last] = [record.extent.start, record.extent.end].map(seconds);
    start = clamp(time, first, Math.max(first, last - page.pageS()));
    draw();
  }

  function goTo(time) {
    cursor = time;
    turnTo(time - LEAD * page.pageS());
  }

  const moment = () => cursor ?? start + page.pageS() / 2;

  /** An end that would lie on the wrong side of the other replaces both. */
  function choose(end) {
    chosen = { ...chosen, [end]: moment() };
    if (chosen.from >= chosen.to) chosen = { [end]: moment() };
    draw();
  }

  page.onTap((time) => ((cursor = time), draw()));
  bindKeys(signal, [
    {
      keys: ["ArrowLeft", "ArrowRight"],
      help: "Half a page back or on",
      run: (key) => turn(key === "ArrowLeft" ? -0.5 : 0.5),
      repeats: true,
    },
    {
      keys: ["PageUp", "PageDown"],
      help: "A page back or on",
      run: (key) => turn(key === "PageUp" ? -1 : 1),
      repeats: true,
    },
    {
      keys: ["i", "o"],
      help: "The stretch begins or ends at the cursor",
      run: (key) => choose(key === "i" ? "from" : "to"),
    },
  ]);
  const pager = h(
    "div.segments",
    h("button", { "aria-label": "Page back", onclick: () => turn(-1) }, "←"),
    h("button", { "aria-label": "Page on", onclick: () => turn(1) }, "→"),
  );
  return {
    element: h("div.stage", problem, remark, page.chart.element),
    controls: [
      pager,
      page.controls,
      Object.values(settings).map((one) => one.element),
      page.measure,
    ],
    ...{ draw, goTo, choose, moment },
    page: () => [start, start + page.pageS()],
    stretch: () => (chosen.from != null && chosen.to != null ? [chosen.from, chosen.to] : null),
    clearStretch: () => ((chosen = {}), draw()),
  };
}
