// The ward as the service last told it: beds, open alerts and each bed's newest seconds.

import { seconds } from "./format.js";
import { addIdentities } from "./identities.js";
import { session } from "./session.js";
import { follow } from "./socket.js";
import { Tape } from "./tape.js";
import { isAboutPatient, PRIORITIES, urgencyOf } from "./words.js";

const LOST_AFTER_MS = 3800; // Heartbeats come every 2 s, and the screen must say so within 5 s.
const TILE_TAPE_S = 14;
const natural = new Intl.Collator(undefined, { numeric: true });

export const isUnanswered = (alert) => alert.state === "active" || alert.state === "latched";
export const rankOf = (alert) => PRIORITIES.indexOf(alert.priority);

/** Its patient has left the bed, and another may be in it. */
export const isDischarged = ({ bed, admission_id: stay }) =>
  Boolean(stay) && ward.loaded && ward.beds.get(bed)?.admission_id !== stay && !isUnheard(bed);

/** In a cluster, a bed whose node is silent comes without its patient. */
const isUnheard = (name) =>
  ward.beds.get(name)?.state === "blind" && !ward.beds.get(name).admission_id;

export const placeOf = (alert) =>
  `${alert.bed ?? "service"}${isDischarged(alert) ? " (discharged patient)" : ""}`;

/**
 * What sounds comes first, and then what is paused. Among equals the oldest stays first, so that a
 * key press meets the alarm that was read.
 */
const byPriority = (one, other) =>
  other.sounding - one.sounding ||
  isUnanswered(other) - isUnanswered(one) ||
  rankOf(one) - rankOf(other) ||
  isAboutPatient(other) - isAboutPatient(one) ||
  Boolean(one.ended_at) - Boolean(other.ended_at) ||
  urgencyOf(other) - urgencyOf(one) ||
  seconds(one.raised_at) - seconds(other.raised_at);

/**
 * Events: `change`; `alert`, with each one that is told; `resync`, when some may have been missed.
 */
class Ward extends EventTarget {
  beds = new Map();
  tapes = new Map();
  /** Open ones, by priority. */
  alerts = [];
  loaded = false;
  refusal = "";
  #heardAt = { events: performance.now(), live: performance.now() };
  #aheadS = 0;

  connect() {
    this.#heardAt = { events: performance.now(), live: performance.now() };
    const forever = new AbortController().signal;
    // A new connection begins with a snapshot, which is all that a screen needs to catch up.
    follow("v1/events", forever, (message) => this.#hear("events", message));
    follow("v1/live", forever, (message) => this.#hear("live", message));
    session.addEventListener("end", () => {
      Object.assign(this, { beds: new Map(), tapes: new Map(), alerts: [], loaded: false });
      this.#tell("change");
    });
    session.addEventListener("change", () => {
      if (!this.loaded) this.#heardAt = { events: performance.now(), live: performance.now() };
    });
  }

  on(type, signal, listener) {
    this.addEventListener(type, (event) => listener(event.detail), { signal });
  }

  get silentS() {
    return (performance.now() - Math.min(...Object.values(this.#heardAt))) / 1000;
  }

  get lost() {
    return this.silentS * 1000 > LOST_AFTER_MS;
  }

  /** Unix time on the server's clock. */
  get now() {
    return Date.now() / 1000 + this.#aheadS;
  }

  /** A discharged patient's alarm stays on their bed only until the next patient comes. */
  alertsOf(bed) {
    const empty = !this.beds.get(bed)?.admission_id;
    return this.alerts.filter((alert) => alert.bed === bed && (empty || !isDischarged(alert)));
  }

  /** How long an alert's condition has lasted, whatever the signal's clock says. */
  durationOf(alert) {
    const onset = seconds(alert.onset ?? alert.detected_at ?? alert.raised_at);
    if (alert.ended_at) return Math.max(0, seconds(alert.ended_at) - onset);
    const beforeS = alert.detected_at ? seconds(alert.detected_at) - onset : 0;
    const latest = this.beds.get(alert.bed)?.latest;
    const onSignalS = latest && isAboutPatient(alert) ? seconds(latest.time) - onset : 0;
    return Math.max(0, onSignalS, beforeS + this.now - seconds(alert.raised_at));
  }

  /** The answer to a change, which then shows without waiting for the next second. */
  takeBed(bed) {
    this.beds.set(bed.bed, bed);
    this.#tell("change");
  }

  #hear(socket, message) {
    if (message.type === "error") return void (this.refusal = message.message);
    this.#heardAt[socket] = performance.now();
    if (!this.lost) this.refusal = "";
    if (message.type === "ward") this.#takeWard(message);
    else if (message.type === "alert") this.#takeAlert(message.alert);
    else if (message.type === "snapshot") {
      this.alerts = message.alerts.toSorted(byPriority);
      this.#tell("resync");
    } else return;
    this.#tell("change");
  }

  #takeAlert(alert) {
    const others = this.alerts.filter((one) => one.id !== alert.id);
    this.alerts = alert.state === "closed" ? others : [...others, alert].sort(byPriority);
    this.#tell("alert", alert);
  }

  #takeWard({ time, beds, frames }) {
    this.loaded = true;
    addIdentities(beds);
    this.#aheadS = seconds(time) - Date.now() / 1000;
    this.beds = new Map(
      beds.sort((one, other) => natural.compare(one.bed, other.bed)).map((bed) => [bed.bed, bed]),
    );
    for (const name of this.tapes.keys()) if (!this.beds.has(name)) this.tapes.delete(name);
    for (const { bed, admission_id } of beds) {
      if (!this.tapes.has(bed)) this.tapes.set(bed, new Tape(TILE_TAPE_S));
      this.tapes.get(bed).belongTo(admission_id);
    }
    for (const frame of frames) this.tapes.get(frame.bed)?.add(frame);
  }

  #tell(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }
}

export const ward = new Ward();
