// Who did what and when, for an administrator.

import { get, path, query } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { dayAndClock } from "../core/format.js";
import { word } from "../core/words.js";
import { showErrorIn, table } from "../parts/badges.js";

const said = ([name, value]) =>
  `${word(name)}: ${typeof value === "string" ? value : JSON.stringify(value)}`;

const row = ({ at, actor, action, bed, alert_id: id, detail }) => [
  dayAndClock(at),
  actor,
  id ? h("a", { href: path`#/review/${id}` }, word(action)) : word(action),
  bed,
  Object.entries(detail).map(said).join(" · "),
];

export function auditView(signal) {
  const [list, below, rows] = [h("div"), h("div"), []];
  const load = (cursor) =>
    get(`v1/audit${query({ cursor, limit: 200 })}`, signal).then(({ entries, next }) => {
      rows.push(...entries);
      fill(list, table(["When", "Who", "Action", "Bed", "Detail"], rows.map(row)));
      fill(below, next && h("button", { onclick: () => (fill(below), load(next)) }, "Show older"));
    }, showErrorIn(below));
  load();
  return { element: h("section.card.listing", h("h1", "Audit trail"), list, below) };
}
