// The review desk: a filtered list of alerts, and the one that is open.

import { get, path, query } from "../core/api.js";
import { fill, h, KeyedList, renewable, setData } from "../core/dom.js";
import { dayAndClock, duration } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { session } from "../core/session.js";
import { isDischarged, ward } from "../core/ward.js";
import { KINDS, patientOf, word } from "../core/words.js";
import { alertDetail } from "../parts/alert-detail.js";
import { priorityMark, select, showErrorIn, verdictTag } from "../parts/badges.js";

const PAGE = 100;
const VERDICTS = [
  ["", "Any verdict"],
  ...["unreviewed", "confirmed", "rejected"].map((one) => [one, word(one)]),
];

/** They outlast a visit to a bed or a report. */
const filters = { kind: "seizure", bed: "", verdict: "", admission_id: "", day: "" };
/** The admissions by their id. */
const stays = new Map();

session.addEventListener("end", () => stays.clear());

export const filterByStay = (id) =>
  Object.assign(filters, { kind: "", bed: "", verdict: "", admission_id: id, day: "" });

/** As the API takes them. The day is the browser's, and is that of `raised_at`. */
function asked() {
  const { day, ...others } = filters;
  if (!day) return others;
  const [since, until] = [new Date(`${day}T00:00`), new Date(`${day}T24:00`)];
  return { ...others, since: since.toISOString(), until: until.toISOString() };
}

function passes(alert) {
  const { since, until, ...equal } = asked();
  const [raised, verdict] = [Date.parse(alert.raised_at), alert.review?.verdict ?? "unreviewed"];
  const own = { ...alert, verdict };
  return (
    !(raised < Date.parse(since) || raised >= Date.parse(until)) &&
    Object.entries(equal).every(([name, value]) => !value || own[name] === value)
  );
}

function stayOf(id) {
  const stay = stays.get(id);
  return (
    stay &&
    [patientOf(stay), `admitted ${dayAndClock(stay.admitted_at)}`].filter(Boolean).join(" · ")
  );
}

function row({ id }) {
  const link = h("a", { href: path`#/review/${id}` });
  let shown;
  return {
    element: h("li", link),
    update(alert) {
      link.ariaCurrent = link.hash === location.hash ? "true" : null;
      const whose = [isDischarged(alert) && "Discharged", stayOf(alert.admission_id)]
        .filter(Boolean)
        .join(" · ");
      if (shown?.alert === alert && shown.whose === whose) return;
      shown = { alert, whose };
      const about = [
        dayAndClock(alert.onset ?? alert.raised_at),
        alert.ended_at ? duration(ward.durationOf(alert)) : "going on",
        alert.simulated && "simulated",
      ];
      fill(
        link,
        priorityMark(alert),
        h(
          "span.grow",
          h("strong", `${alert.bed ?? "Service"} · ${word(alert.kind)}`),
          h("small", about.filter(Boolean).join(" · ")),
          h("small", whose),
        ),
        verdictTag(alert),
      );
    },
  };
}

export function reviewView(signal) {
  const rows = new KeyedList(h("ul.list"), (alert) => alert.id, row);
  const [pane, below, exported] = [
    h("div.pane"),
    h("div.below"),
    h("a.small", { download: "" }, "Export CSV"),
  ];
  const [nextList, nextDetail] = [renewable(signal), renewable(signal)];
  let [alerts, openId, detail] = [new Map(), "", null];
  const filter = (name, words, options) =>
    select(
      { "aria-label": words, onchange: ({ target }) => ((filters[name] = target.value), load()) },
      options,
      filters[name],
    );
  const [beds, stay] = [filter("bed", "Bed", []), filter("admission_id", "Stay", [])];
  const day = h("input", {
    type: "date",
    "aria-label": "Day",
    value: filters.day,
    max: "9999-12-31",
    onchange: () => ((filters.day = day.value), load()),
  });
  const element = h(
    "div.desk",
    h(
      "nav.card.flush",
      { "aria-label": "Alerts" },
      h(
        "div.filters",
        h("h2.grow", "Alerts"),
        exported,
        filter("kind", "Kind", [
          ["", "Any kind"],
          ...[...KINDS.keys()].map((kind) => [kind, word(kind)]),
        ]),
        filter("verdict", "Verdict", VERDICTS),
        beds,
        day,
        stay,
      ),
      h("div.scrolls", rows.element, below),
    ),
    pane,
  );
  const listed = () =>
    [...alerts.values()].sort(
      (one, other) => Date.parse(other.raised_at) - Date.parse(one.raised_at),
    );

  /**
   * One that has just been reviewed keeps its place, so that the list does not move under J and K.
   */
  function take(alert) {
    if (alerts.has(alert.id) ? alerts.get(alert.id).revision <= alert.revision : passes(alert))
      alerts.set(alert.id, alert);
    if (alert.id === openId && detail?.revision() <= alert.revision) detail.update(alert);
  }

  function showList() {
    rows.show(listed());
    below.querySelector(".none")?.toggleAttribute("hidden", alerts.size > 0);
  }

  async function load(cursor) {
    const life = nextList();
    exported.href = `v1/alerts.csv${query(asked())}`;
    if (!cursor) alerts = new Map();
    try {
      const page = await get(`v1/alerts${query({ ...asked(), cursor, limit: PAGE })}`, life);
      page.alerts.forEach(take);
      fill(
        below,
        page.next
          ? h("button", { onclick: () => load(page.next) }, "Show older")
          : h("p.none", "No alert passes these filters."),
      );
      showList();
      if (!openId && alerts.size && innerWidth >= 900)
        location.replace(path`#/review/${listed()[0].id}`);
    } catch (error) {
      showErrorIn(below)(error);
    }
  }

  function offerBeds() {
    const names = [
      ...new Set(["", ...ward.beds.keys(), filters.bed, ...listed().map((one) => one.bed ?? "")]),
    ];
    if (names.length === beds.length && names.every((name, at) => name === beds.options[at].value))
      return;
    fill(
      beds,
      names.map((name) =>
        h("option", { value: name, selected: name === filters.bed }, name || "Any bed"),
      ),
    );
  }

  async function offerStays() {
    const { admissions } = await get("v1/admissions?limit=1000", signal);
    for (const one of admissions) stays.set(one.id, one);
    const options = [
      ["", "Any stay"],
      ...admissions.map(({ id, bed }) => [id, `${bed} · ${stayOf(id)}`]),
    ];
    fill(stay, [...select({}, options, filters.admission_id).options]);
    stay.value = filters.admission_id;
    showList();
  }

  let admitted;

  function followBeds() {
    offerBeds();
    const now = [...ward.beds.values()].map((bed) => bed.admission_id).join();
    if (admitted !== (admitted = now)) offerStays().catch(() => (admitted = null));
  }

  function step(by) {
    const all = listed();
    const next = all[all.findIndex((one) => one.id === openId) + by];
    if (next) location.replace(path`#/review/${next.id}`);
  }

  async function open(id) {
    const life = nextDetail();
    [openId, detail] = [id, null];
    setData(element, { open: Boolean(id) });
    fill(pane, !id && h("p.none", "Choose an alert to see its signal and evidence."));
    showList();
    rows.parts.get(id)?.element.scrollIntoView({ block: "nearest" });
    try {
      if (id)
        detail = alertDetail(life, alerts.get(id) ?? (await get(path`v1/alerts/${id}`, life)));
      if (id) fill(pane, detail.element);
    } catch (error) {
      showErrorIn(pane)(error);
    }
  }

  ward.on("alert", signal, (alert) => (take(alert), showList()));
  ward.on("resync", signal, () => load());
  ward.on("change", signal, followBeds);
  bindKeys(signal, [
    { keys: ["j", "k"], help: "Next or previous alert", run: (key) => step(key === "j" ? 1 : -1) },
  ]);
  followBeds();
  load();
  return { element, open };
}
