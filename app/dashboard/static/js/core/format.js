// Numbers and times as people read them. Times are in the browser's zone, on a 24-hour clock.

export const UNKNOWN = "–";

const two = (value) => String(value).padStart(2, "0");
const days = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const years = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", year: "numeric" });
const dateOf = (time) => new Date(typeof time === "number" ? time * 1000 : time);

/** Unix seconds of an RFC 3339 time. The other functions take either. */
export const seconds = (time) => Date.parse(time) / 1000;

export const iso = (time) => dateOf(time).toISOString();

/** As the value of a `datetime-local` field. */
export const localInput = (time) => iso(time - 60 * dateOf(time).getTimezoneOffset()).slice(0, 19);

export function clock(time, withSeconds = true) {
  const date = dateOf(time);
  return [date.getHours(), date.getMinutes(), ...(withSeconds ? [date.getSeconds()] : [])]
    .map(two)
    .join(":");
}

export const dayAndClock = (time) => `${days.format(dateOf(time))} ${clock(time)}`;
export const dateAndClock = (time) => `${years.format(dateOf(time))} ${clock(time, false)}`;

/** 0:42, or 1:05:00. */
export function stopwatch(lengthS) {
  const whole = Math.max(0, Math.floor(lengthS));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

/** 42 s, 3 min 5 s, or 2 h 10 min. */
export function duration(lengthS) {
  const whole = Math.round(lengthS);
  if (whole < 60) return `${whole} s`;
  const [large, small, unit, subunit] =
    whole < 3600
      ? [whole / 60, whole % 60, "min", "s"]
      : [whole / 3600, Math.floor(whole / 60) % 60, "h", "min"];
  return `${Math.floor(large)} ${unit}${small ? ` ${small} ${subunit}` : ""}`;
}

export const number = (value, digits = 0, unit = "") =>
  value == null ? UNKNOWN : `${value.toFixed(digits)}${unit && ` ${unit}`}`;

/** Never rounds a little to nothing, nor nearly all to all. */
export function percent(share) {
  if (share == null) return UNKNOWN;
  if (share > 0 && share < 0.01) return "<1%";
  return `${share < 1 ? Math.min(99, Math.round(share * 100)) : 100}%`;
}

export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text).replace(/(?<![.!?])$/, ".");
