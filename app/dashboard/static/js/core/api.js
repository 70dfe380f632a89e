// The public API. Addresses are relative, so the pages also work under a proxy's prefix.

/** A template tag that escapes each value: path`v1/beds/${name}`. */
export const path = (parts, ...values) =>
  String.raw({ raw: parts }, ...values.map(encodeURIComponent));

export const query = (values) =>
  `?${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`;

export const UNREACHABLE = "the service cannot be reached; check the network and try again";
const PATIENCE_MS = 30_000;
const LOCKED = 423;
const MOST_WAITING = 50;

/** Readings that wait for an unlock, by address. A view that polls leaves only its newest. */
const waiting = new Map();

function untilUnlocked(url) {
  waiting.delete(url);
  if (waiting.size >= MOST_WAITING) waiting.delete(waiting.keys().next().value);
  return new Promise((resolve) => waiting.set(url, resolve));
}

export function resumeReadings() {
  for (const resume of waiting.values()) resume();
  waiting.clear();
}

/** Throws an Error whose message names the cause. */
export async function request(method, url, { body, signal } = {}) {
  const json = body && {
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const limit = AbortSignal.timeout(PATIENCE_MS);
  // The service never redirects, but a proxy does when its sign-in has ended.
  const options = { method, signal: limit, redirect: "manual", ...json };
  const response = await fetch(url, options).catch(() => null);
  signal?.throwIfAborted();
  // Such a request may have arrived, and only its answer be lost.
  if (!response) throw Object.assign(new Error(UNREACHABLE), { unanswered: true });
  if (response.status === LOCKED && method === "GET") {
    await untilUnlocked(url);
    return request(method, url, { signal });
  }
  if (!response.ok) throw refusal(response.status, await response.json().catch(() => null));
  return response;
}

export const refusal = (status, problem) =>
  Object.assign(new Error(problem?.detail ?? causeOf(status)), { status });

/** A redirect that was not followed has the status 0. */
const causeOf = (status) =>
  status === 0 || status === 401
    ? "the hospital's sign-in has ended; sign in again in a new tab"
    : `the service answered with status ${status}`;

/** With a `signal`, an answer that comes after its view has gone is thrown away. */
export async function get(url, signal) {
  const answer = await (await request("GET", url, { signal })).json();
  signal?.throwIfAborted();
  return answer;
}

export async function send(method, url, body) {
  const response = await request(method, url, { body });
  return response.status === 204 ? null : response.json();
}

/** Every alert that passes the filters, newest first. */
export async function allAlerts(filters, signal) {
  const alerts = [];
  let cursor;
  do {
    const page = await get(`v1/alerts${query({ ...filters, cursor, limit: 1000 })}`, signal);
    alerts.push(...page.alerts);
    cursor = page.next;
  } while (cursor);
  return alerts;
}
