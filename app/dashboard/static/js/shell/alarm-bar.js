// The open alarms, above every view. Those that wait for someone come first.

import { acknowledge, acknowledgeByKey, endPause, pause } from "../core/actions.js";
import { path } from "../core/api.js";
import { fill, h, KeyedList, setData, setText } from "../core/dom.js";
import { count, stopwatch } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { isDischarged, isUnanswered, placeOf, ward } from "../core/ward.js";
import { isDetection, MARKS, titleOf, word } from "../core/words.js";
import { bedName, pauseButton } from "../parts/badges.js";

const CARD_PX = 540;

export const firstAlarm = () => ward.alerts.find(isUnanswered);

/** Not for a discharged patient's alarm, since the pause would fall on the next patient. */
export const firstBed = () => firstAlarm() && !isDischarged(firstAlarm()) && firstAlarm().bed;

function detailOf(alert) {
  const notes = [
    alert.simulated && "Simulated",
    alert.acknowledged_at && `Acknowledged by ${alert.acknowledged_by}`,
    alert.silenced_until && "Paused",
    alert.escalation > 0 &&
      isUnanswered(alert) &&
      `Unanswered for ${stopwatch(ward.now - Date.parse(alert.raised_at) / 1000)}`,
    !alert.saved && "Not saved yet",
  ];
  const about =
    isDetection(alert) && alert.channels.length
      ? alert.channels.slice(0, 4).join(", ")
      : alert.message;
  return [...notes, about].filter(Boolean).join(" · ");
}

function card(alert) {
  const [mark, title, time, detail] = [
    h("span.mark", { role: "img" }),
    h("span"),
    h("span.time"),
    h("span.detail"),
  ];
  const answer = h("button.answer.acts", { onclick: () => acknowledge(alert) }, "Acknowledge");
  const pausing = alert.bed && pauseButton(alert.bed);
  const link = h(
    "a",
    h("span.headline", h("strong", bedName(alert.bed ?? "Service")), title, time),
    detail,
  );
  const element = h("li.alarm", mark, link, answer, pausing?.element);
  return {
    element,
    update(now) {
      setData(element, {
        priority: now.priority,
        unanswered: isUnanswered(now),
        sounding: now.sounding,
      });
      setText(mark, MARKS[now.priority]);
      setText(title, `${isDischarged(now) ? "Discharged patient: " : ""}${titleOf(now)}`);
      setText(time, stopwatch(ward.durationOf(now)));
      setText(detail, detailOf(now));
      mark.ariaLabel = `${now.priority} priority`;
      link.title = now.message;
      link.href =
        now.bed && !now.ended_at && !isDischarged(now)
          ? path`#/bed/${now.bed}`
          : path`#/review/${now.id}`;
      answer.hidden = !isUnanswered(now);
      pausing?.update(now);
    },
  };
}

export function startAlarmBar() {
  const bar = document.getElementById("alarms");
  const list = new KeyedList(h("ul"), (alert) => alert.id, card);
  const calm = h("p.calm");
  let [unfolded, announced] = [false, new Set()];
  const more = h("button.more", { onclick: () => ((unfolded = !unfolded), update()) });
  fill(bar, calm, list.element, more);

  function update() {
    const waiting = ward.alerts.filter(isUnanswered);
    const { alerts } = ward;
    const room = Math.max(1, Math.floor((innerWidth - 140) / CARD_PX));
    unfolded &&= alerts.length > room;
    list.show(unfolded ? alerts : alerts.slice(0, room));
    more.hidden = alerts.length <= room;
    more.ariaExpanded = unfolded;
    setData(more, { priority: unfolded ? "" : waiting[room]?.priority });
    setText(
      more,
      unfolded
        ? "Show fewer"
        : `${alerts.length - room} more${waiting.length > room ? "" : ", acknowledged"}`,
    );
    calm.hidden = alerts.length > 0;
    setText(calm, summary());
    const fresh = waiting.filter((one) => !announced.has(one.id));
    if (fresh.length)
      fill(
        document.getElementById("announcer"),
        fresh.map((one) => h("p", `${word(one.kind)}, ${placeOf(one)}`)),
      );
    announced = new Set(waiting.map((one) => one.id));
  }

  ward.addEventListener("change", update);
  addEventListener("resize", update);
  bindKeys(null, [
    { keys: ["a"], help: "Acknowledge the first alarm", run: () => acknowledgeByKey(firstAlarm()) },
    { keys: ["p"], help: "Pause the first alarm's bed", run: () => pause(firstBed()) },
    { keys: ["e"], help: "End that bed's pause", run: () => endPause(firstBed()) },
  ]);
  update();
}

/** "No alarms" alone would also be true of a ward where nothing is watched. */
function summary() {
  if (!ward.loaded) return "Connecting…";
  const states = Map.groupBy(ward.beds.values(), (bed) => bed.state);
  const counted = [...states].map(([state, beds]) => `${beds.length} ${word(state).toLowerCase()}`);
  return `No alarms · ${count(ward.beds.size, "bed")}${counted.length ? `: ${counted.join(", ")}` : ""}`;
}
