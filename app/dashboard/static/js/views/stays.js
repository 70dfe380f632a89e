// Present and past stays, each with its alerts and its report.

import { get, path } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { dateAndClock } from "../core/format.js";
import { patientOf } from "../core/words.js";
import { showErrorIn, table } from "../parts/badges.js";
import { filterByStay } from "./review.js";

const LISTED = 1000;

const row = (stay) => [
  [
    h("strong", stay.bed),
    h(
      "div.row",
      h("a", { href: "#/review", onclick: () => filterByStay(stay.id) }, "Alerts"),
      h("a", { href: path`#/read/${stay.id}` }, "EEG"),
      h("a", { href: path`#/report/${stay.id}` }, "Report"),
    ),
  ],
  patientOf(stay) || "No details given",
  dateAndClock(stay.admitted_at),
  stay.discharged_at ? dateAndClock(stay.discharged_at) : "Still here",
];

export function staysView(signal) {
  const list = h("div");
  get(`v1/admissions?limit=${LISTED}`, signal).then(({ admissions }) => {
    const heads = ["Bed", "Patient", "Admitted", "Discharged"];
    fill(
      list,
      admissions.length ? table(heads, admissions.map(row)) : h("p.none", "No stay so far."),
      admissions.length === LISTED && h("p.muted", `These are the newest ${LISTED}.`),
    );
  }, showErrorIn(list));
  return { element: h("section.card.listing", h("h1", "Stays"), list) };
}
