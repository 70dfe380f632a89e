// A tile for each bed, alarms first, as large as the screen allows.

import { acknowledgeByKey, endPause, pause, unansweredOf } from "../core/actions.js";
import { animate, clamp, fill, h, KeyedList, onAbort } from "../core/dom.js";
import { bindKeys } from "../core/keys.js";
import { isUnanswered, rankOf, ward } from "../core/ward.js";
import { card } from "../parts/badges.js";
import { tile } from "../parts/tile.js";
import { firstAlarm, firstBed } from "../shell/alarm-bar.js";

const GAP_PX = 10;
const TILE_EM = { width: 21.5, height: 11.2, roomy: 13.5, tallest: 18 };
const TYPE_PX = { smallest: 10.5, phone: 15, largest: 26 };

/** The columns that give the largest type with all beds in view. If none do, the ward scrolls. */
function layOut(grid, beds, { width, height }) {
  const share = (length, parts) => (length + GAP_PX) / parts - GAP_PX;
  const fits = Array.from({ length: Math.max(1, beds) }, (_, at) => {
    const tall = share(height, Math.ceil(beds / (at + 1)));
    return {
      columns: at + 1,
      tall,
      type: Math.min(share(width, at + 1) / TILE_EM.width, tall / TILE_EM.height),
    };
  });
  let { columns, tall, type } = fits.reduce((best, one) => (one.type > best.type ? one : best));
  if (type > TYPE_PX.phone)
    type = Math.max(TYPE_PX.phone, Math.min(type, tall / TILE_EM.roomy, TYPE_PX.largest));
  const least = width < 700 ? TYPE_PX.phone : TYPE_PX.smallest;
  if (type < least) {
    columns = Math.max(1, Math.floor((width + GAP_PX) / (least * TILE_EM.width + GAP_PX)));
    type = Math.min(TYPE_PX.phone, share(width, columns) / TILE_EM.width);
    tall = type * TILE_EM.roomy;
  }
  grid.style.fontSize = `${type}px`;
  grid.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
  grid.style.gridAutoRows = `${Math.floor(clamp(tall, type * TILE_EM.height, type * TILE_EM.tallest))}px`;
  grid.classList.toggle("dense", share(width, columns) / type < 24);
  grid.classList.toggle("tiny", type < 13);
}

function urgencyOf({ bed, state }) {
  const ranks = ward.alertsOf(bed).map((alert) => 2 * rankOf(alert) + !isUnanswered(alert));
  if (ranks.length) return Math.min(...ranks);
  return state === "discharged" ? 20 : 10;
}

function welcome() {
  const address = new URL(".", location.href).href.replace(/\/$/, "");
  return h(
    "div.welcome",
    h("h1", "No bed is connected yet"),
    h(
      "p.muted",
      "A bed appears here as soon as its first stream arrives. There are three ways to send one.",
    ),
    card(
      "From an LSL amplifier",
      h(
        "p",
        "Admit a bed and attach a stream in ",
        h("a", { href: "#/setup" }, "Set-up"),
        ", or name it at the start:",
      ),
      h("pre", "ictal serve --lsl STREAM=bed-1"),
    ),
    card(
      "From a recording",
      h("p", "Play an EDF, BDF, XDF or CSV file as if it were live:"),
      h("pre", `ictal replay recording.edf --url ${address} --bed bed-1`),
    ),
    card(
      "From your own program",
      h(
        "p",
        "Use the Python client, or the WebSocket in the ",
        h("a", { href: "#/api" }, "API"),
        ":",
      ),
      h("pre", `${address.replace("http", "ws")}/v1/beds/bed-1/ingest`),
    ),
    h("p.muted", "To look around first, ", h("code", "ictal demo"), " runs a simulated ward."),
  );
}

export function wardView(signal) {
  const tiles = new KeyedList(h("div.tiles"), (bed) => bed.bed, tile);
  const element = h("div.ward");
  let [room, empty] = [null, null];

  function update() {
    if (!ward.loaded) return;
    if (empty !== !ward.beds.size)
      fill(
        element,
        (empty = !ward.beds.size) ? welcome() : [h("h1.unseen", "Ward"), tiles.element],
      );
    tiles.show([...ward.beds.values()].sort((one, other) => urgencyOf(one) - urgencyOf(other)));
    if (room) layOut(tiles.element, ward.beds.size, room);
  }

  /** Only the link's focus shows as a frame. A button that was clicked long ago chooses no bed. */
  const focusedBed = () => document.activeElement.closest("h2")?.closest(".tile")?.dataset.bed;

  function move(key) {
    const links = [...tiles.element.querySelectorAll("h2 a")];
    const columns = getComputedStyle(tiles.element).gridTemplateColumns.split(" ").length;
    const from = links.findIndex((link) => link.closest(".tile").contains(document.activeElement));
    links[
      from < 0
        ? 0
        : from + { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[key]
    ]?.focus();
  }

  const observer = new ResizeObserver(([{ contentRect }]) => {
    room = contentRect;
    requestAnimationFrame(() => signal.aborted || update());
  });
  observer.observe(element);
  onAbort(signal, () => (observer.disconnect(), tiles.show([])));
  ward.on("change", signal, update);
  animate(signal, () => tiles.parts.forEach((one) => one.paint()));
  bindKeys(signal, [
    {
      keys: ["a"],
      help: "Acknowledge the chosen bed, or else the first alarm",
      run: () => acknowledgeByKey(focusedBed() ? unansweredOf(focusedBed()) : firstAlarm()),
    },
    { keys: ["p"], help: "Pause that bed", run: () => pause(focusedBed() ?? firstBed()) },
    { keys: ["e"], help: "End its pause", run: () => endPause(focusedBed() ?? firstBed()) },
    {
      keys: ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"],
      help: "Choose a bed; Enter opens it",
      run: move,
      repeats: true,
    },
    { keys: ["Escape"], help: "Choose no bed", run: () => document.activeElement.blur() },
  ]);
  update();
  return { element };
}
