// The signal around one seizure, page by page, with its onset and channels marked.

import { loadClip } from "../core/clip.js";
import { clamp, fill, h } from "../core/dom.js";
import { bindKeys } from "../core/keys.js";
import { Chart } from "../draw/chart.js";
import { axisLane, box, gaps, runsOf, span, text } from "../draw/pen.js";
import { legend } from "../draw/plots.js";
import { showErrorIn } from "./badges.js";
import { reader } from "./reader.js";

const LEAD = 0.2; // The share of the first page that lies before the onset.

function flagLane(flags, { onset, end }) {
  return {
    height: 18,
    paint(pen) {
      span(pen, "high-soft", onset, end ?? Infinity);
      let free = -Infinity;
      for (const [time, words] of flags) {
        const x = Math.max(pen.x(time) + 6, free);
        text(pen, words, x, pen.top + 10, { ink: "high-ink", bold: true });
        free = x + pen.ctx.measureText(words).width + 8;
      }
    },
    legend: (pen) => legend(pen, { title: ["Event"] }),
  };
}

/** The whole clip as the size of its signal, with the page that is shown. */
function overviewLane(clip, { onset, end }, pageOf) {
  const size = (rows) =>
    rows.reduce(
      (sum, row) => sum + (row.reduce((all, one) => all + Math.abs(one), 0) / row.length || 0),
      0,
    );
  const bars = (clip.eeg.length ? clip.eeg : clip.ecg).map((one) => ({
    ...one,
    size: size(one.rows),
  }));
  const largest = Math.max(1, ...bars.map((one) => one.size));
  return {
    weight: 1,
    paint(pen) {
      const [from, to] = pageOf().map(pen.x);
      box(pen, "paper", 0, 0, pen.width, pen.height);
      span(pen, "high-soft", onset, end ?? Infinity);
      gaps(pen, runsOf(pen, bars));
      for (const bar of bars) {
        const height = Math.max(1, (bar.size / largest) * (pen.height - 6));
        span(pen, "line-strong", bar.start, bar.end, { height, top: (pen.height - height) / 2 });
      }
      Object.assign(pen.ctx, { strokeStyle: pen.color("accent"), lineWidth: 2 });
      pen.ctx.strokeRect(from + 1, 1, to - from - 2, pen.height - 2);
    },
    legend: (pen) =>
      legend(pen, {
        title: end != null && end <= clip.end ? ["Whole clip", "Clip"] : ["Part of event", "Part"],
      }),
  };
}

/**
 * `event` is `{ onset, detected, end, channels }`. With `relative`, its times count from the start
 * of a recording. `below` are more lanes, and `timeLabel` writes the axis.
 */
export function clipViewer({ signal, url, event, relative, below = [], timeLabel, tools }) {
  const flags = [
    [event.onset, "Onset"],
    [event.detected, "Alarm"],
    [event.end, "End"],
  ]
    .filter(([time]) => time != null)
    .sort((one, other) => one[0] - other[0]);
  const over = (pen) =>
    flags.forEach(([time]) => box(pen, "high-ink", Math.round(pen.x(time)), 0, 1, pen.height - 22));
  const page = reader({
    signal,
    label: "Clip",
    over,
    onChange: () => turnTo(start),
    turn: (pages) => turn(pages),
  });
  const overview = new Chart({ signal, label: "The clip; click to go there" });
  const stage = h("div.stage", h("p.none", "Loading the clip…"));
  let [clip, whole, start] = [null, null, 0];

  function turnTo(time) {
    if (!clip) return;
    start = clamp(time, clip.start, Math.max(clip.start, clip.end - page.pageS()));
    page.show({
      ...clip,
      marked: event.channels,
      below: [...below, flagLane(flags, event), axisLane(timeLabel)],
    });
    page.chart.moveTo(start + page.pageS());
    overview.show([whole], clip.end - clip.start).moveTo(clip.end);
  }

  const turn = (pages) => turnTo(start + pages * page.pageS());
  const toOnset = () => turnTo(event.onset - LEAD * page.pageS());
  const drag = (time, _, { buttons }) => buttons && turnTo(time - page.pageS() / 2);
  overview.element.classList.add("overview", "clickable");
  for (const type of ["pointerdown", "pointermove"]) overview.onPointer(type, drag);
  bindKeys(signal, [
    {
      keys: ["ArrowLeft", "ArrowRight"],
      help: "Half a page back or on",
      run: (key) => turn(key === "ArrowLeft" ? -0.5 : 0.5),
      repeats: true,
    },
    { keys: ["o"], help: "Back to the onset", run: toOnset },
  ]);
  loadClip(url, signal, relative ? event.onset : undefined)
    .then((found) => {
      clip = found;
      whole = overviewLane(clip, event, () => [start, start + page.pageS()]);
      fill(stage, page.chart.element, overview.element);
      toOnset();
    })
    .catch(showErrorIn(stage));
  const pager = h(
    "div.segments",
    h("button", { "aria-label": "Page back", onclick: () => turn(-1) }, "←"),
    h("button", { onclick: toOnset }, "Onset"),
    h("button", { "aria-label": "Page on", onclick: () => turn(1) }, "→"),
  );
  return h(
    "section.clip",
    h(
      "div.toolbar",
      pager,
      page.controls,
      h("div.tools", h("a.button", { href: url, download: "" }, "Download EDF"), tools),
    ),
    stage,
  );
}
