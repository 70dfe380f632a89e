// Present and past stays, each with its alerts and its report.

import { act, toast } from "../core/actions.js";
import { get, path } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { dateAndClock } from "../core/format.js";
import { session } from "../core/session.js";
import { patientOf } from "../core/words.js";
import { confirmButton, showErrorIn, table } from "../parts/badges.js";
import { filterByStay } from "./review.js";

const LISTED = 1000;

function eraseButton(stay, reload) {
  const erase = async () => {
    if (await act("Not erased", "DELETE", path`v1/admissions/${stay.id}`))
      toast("The stay is erased.");
    reload();
  };
  const warning = () => h("span", "Its EEG, alerts, notes and reports are deleted for good.");
  return confirmButton("Erase…", "Yes, erase", erase, warning);
}

const row = (stay, reload) => [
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
  stay.discharged_at
    ? [
        h("div", dateAndClock(stay.discharged_at)),
        session.role === "admin" && eraseButton(stay, reload),
      ]
    : "Still here",
];

export function staysView(signal) {
  const list = h("div");
  const load = () => get(`v1/admissions?limit=${LISTED}`, signal).then(show, showErrorIn(list));
  function show({ admissions }) {
    const heads = ["Bed", "Patient", "Admitted", "Discharged"];
    fill(
      list,
      admissions.length
        ? table(
            heads,
            admissions.map((one) => row(one, load)),
          )
        : h("p.none", "No stay so far."),
      admissions.length === LISTED && h("p.muted", `These are the newest ${LISTED}.`),
    );
  }
  load();
  return { element: h("section.card.listing", h("h1", "Stays"), list) };
}
