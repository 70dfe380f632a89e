// The bedside view: scrolling EEG and ECG, and below them how the detector sees each second.

import { path } from "../core/api.js";
import { animate, clamp, h, renewable, setText } from "../core/dom.js";
import { clock } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { follow } from "../core/socket.js";
import { Tape } from "../core/tape.js";
import { ward } from "../core/ward.js";
import { axisLane } from "../draw/pen.js";
import { beliefLane, eventLane, eventOf, gateBar, plotLane } from "../draw/plots.js";
import { bedFrame } from "../parts/bed-frame.js";
import { reader } from "../parts/reader.js";

const BACKLOG_S = 120;

function detectorLanes(points, events) {
  const coastline = (one) => one.coastline;
  const small = { points, size: { height: innerHeight < 800 ? 26 : 34 } };
  return [
    plotLane({
      ...small,
      title: ["Coastline", "Coast."],
      note: "▀ gate open",
      known: (one) => one.coastline != null,
      scale: (ratio) => Math.log2(2 * ratio) / 5,
      marks: [
        [1, "1×"],
        [8, "8×"],
      ],
      behind: gateBar(points),
      layers: [{ ink: "ink", line: coastline }],
    }),
    beliefLane({
      ...small,
      title: ["EEG belief", "EEG"],
      ink: "trace-left",
      read: (one) => one.eeg,
    }),
    beliefLane({ ...small, title: ["ECG belief", "Heart"], ink: "heart", read: (one) => one.ecg }),
    beliefLane({
      points,
      size: { height: small.size.height + 18 },
      title: ["Fused belief", "Fused"],
      read: (one) => one.fused,
    }),
    eventLane(events),
    axisLane(),
  ];
}

/** The part of the held page that has signal, if any does. */
function pageOf({ end, tape: { frames } }, pageS) {
  const last = end - pageS < frames.at(-1).end ? Math.min(end, frames.at(-1).end) : null;
  return last === null ? undefined : [Math.max(end - pageS, frames[0].start), last];
}

function live(signal, name) {
  const tape = new Tape(BACKLOG_S);
  let [events, drawn, held, following] = [[], null, null, false];
  const redraw = () => (drawn = null);
  const page = reader({ signal, label: "Live signal", slackS: 1.5, onChange: redraw, turn });
  const banner = h("p.held", { hidden: true, role: "status" });
  const hold = h("button", { "aria-pressed": "false", onclick: toggleHold }, "Hold");

  const pager = h(
    "div.segments",
    h("button", { "aria-label": "Look back", onclick: () => turn(-0.5) }, "←"),
    hold,
    h("button", { "aria-label": "Look on", onclick: () => turn(0.5) }, "→"),
  );

  /** A held page keeps its own copy, since the tape runs on. */
  function toggleHold() {
    held = held
      ? null
      : {
          end: page.chart.end,
          tape: Object.assign(new Tape(0), { frames: tape.frames }),
          admission: tape.admission,
        };
    hold.ariaPressed = Boolean(held);
    banner.hidden = !held;
    redraw();
  }

  function turn(pages) {
    if (!held && pages > 0) return;
    if (!held) toggleHold();
    const { frames } = held.tape;
    if (frames.length)
      held.end = clamp(
        held.end + pages * page.pageS(),
        Math.min(frames[0].start + page.pageS(), frames.at(-1).end),
        frames.at(-1).end,
      );
  }

  function paint() {
    if (held && held.admission !== tape.admission) toggleHold();
    const shown = held?.tape ?? tape;
    if (drawn !== shown.version) {
      const { frames } = shown;
      const [beats, newest] = [
        frames.flatMap((one) => one.beats_s.map((at) => one.end + at)),
        frames.at(-1),
      ];
      const marked = newest?.seizing ? newest.channels : [];
      page.show({
        eeg: shown.segments("eeg"),
        ecg: shown.segments("ecg"),
        beats,
        marked,
        below: detectorLanes(frames, events),
      });
      drawn = shown.version;
    }
    if (held) setText(banner, `Not live: held at ${clock(held.end)}`);
    page.chart.moveTo(held?.end ?? tape.play(), shown.knownUntil);
  }

  /** Only while the bed exists, or the socket would be refused once a second. */
  const nextSignal = renewable(signal);
  function listen() {
    if (following === ward.beds.has(name)) return;
    const life = nextSignal();
    following = !following;
    if (!following) return;
    follow(path`v1/beds/${name}/live?backlog_s=${BACKLOG_S}`, life, (message) => {
      if (message.type === "bed") tape.belongTo(message.bed.admission_id);
      if (message.type === "frame") tape.add(message);
    });
  }

  ward.on("change", signal, listen);
  listen();
  animate(signal, paint);
  bindKeys(signal, [
    { keys: [" "], help: "Hold the page, or go live again", run: toggleHold },
    {
      keys: ["ArrowLeft", "ArrowRight"],
      help: "Look back, up to two minutes",
      run: (key) => turn(key === "ArrowLeft" ? -0.5 : 0.5),
      repeats: true,
    },
  ]);
  return {
    element: [page.chart.element, banner],
    controls: [page.controls, pager],
    heldPage: () => (held?.tape.frames.length ? pageOf(held, page.pageS()) : undefined),
    onAlerts: (alerts) => ((events = alerts.map(eventOf)), redraw()),
  };
}

export const bedView = bedFrame("bed", live);
