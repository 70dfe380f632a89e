// One patient's stay on paper: as it stands now, or as it was signed.

import { act } from "../core/actions.js";
import { get, path, query } from "../core/api.js";
import { fill, h, renewable, setText } from "../core/dom.js";
import { Edits } from "../core/edits.js";
import { dateAndClock, duration, iso, percent, seconds, UNKNOWN } from "../core/format.js";
import { ward } from "../core/ward.js";
import { patientOf, word } from "../core/words.js";
import { confirmButton, facts, select, showErrorIn, simulatedTag } from "../parts/badges.js";
import { trendChart } from "../parts/trend-chart.js";
import { otherTables, seizureTable } from "../record/report-tables.js";

const TEXTS = ["background", "impression"];
const PERIODS = [
  [0, "The whole stay"],
  [86_400, "The last 24 h"],
  [43_200, "The last 12 h"],
];

const figure = (name, value) => h("div", h("dt", name), h("dd", String(value)));
const alertsOf = (report) => [
  ...report.seizure_list.flatMap((one) => one.alerts),
  ...report.not_counted,
  ...report.other_alerts,
];

function figures(report) {
  const having = (status) => report.seizure_list.filter((one) => one.status === status).length;
  const rejected = report.not_counted.filter((one) => one.review?.verdict === "rejected");
  return h(
    "dl.figures",
    figure("Seizures", report.seizures),
    having("uncertain") > 0 && figure("Uncertain", having("uncertain")),
    figure("Confirmed", having("confirmed")),
    figure("Unreviewed", having("unreviewed")),
    figure("Rejected", rejected.length),
    figure("Time in seizures", duration(report.seizure_s)),
    figure("Longest", report.seizures ? duration(report.longest_s) : UNKNOWN),
  );
}

function monitored({ start, end, monitored_s: seenS, seizure_s: seizureS }) {
  const periodS = Math.max(1, seconds(end) - seconds(start));
  // A seizure whose signal is lost counts on, so it is no share of the usable time.
  const burden = ` Seizures took ${percent(Math.min(1, seizureS / periodS))} of the period.`;
  const seen = `${duration(seenS)} of usable EEG is on record, ${percent(seenS / periodS)} of the period.`;
  return h("p", `${seen}${burden} Any other time is unknown, not seizure-free.`);
}

/** Fields for the reader's own text, which print as plain paragraphs. */
function drafting(id, proposed) {
  const edits = new Edits(`report ${id}`, {
    unsaved: "This text is saved only by signing.",
    shared: false,
  });
  const fields = {};
  const parts = TEXTS.map((name) => {
    const field = edits.field(
      name,
      name,
      h("textarea.acts", { "aria-label": word(name), rows: 3, maxlength: 20_000 }),
    );
    fields[name] = field;
    const printed = h("p.prose.printed");
    field.addEventListener("input", () => setText(printed, field.value));
    edits.follow(proposed);
    setText(printed, field.value);
    const hint =
      proposed[name] &&
      h("p.muted.small.tools", "Proposed by Ictal from the trends. Check it and edit it.");
    return h("section", h("h2", word(name)), field, hint, printed);
  });
  const texts = () => Object.fromEntries(TEXTS.map((name) => [name, fields[name].value.trim()]));
  return { edits, parts: [parts, edits.note], texts };
}

function sheet(signal, report, { tools, texts, signatures }) {
  const { admission, signed_by: signer } = report;
  const [trends, patient] = [trendChart(signal), patientOf(admission) || "No details given"];
  const stay = `${dateAndClock(admission.admitted_at)} to ${admission.discharged_at ? dateAndClock(admission.discharged_at) : "now"}`;
  const state = signer
    ? `Signed by ${signer}, ${dateAndClock(report.signed_at)}`
    : "Draft, not signed";
  const link = ({ id, signed_at: at, signed_by: by }) =>
    h("a", { href: path`#/report/${admission.id}@${id}` }, `${dateAndClock(at)}, ${by}`);
  trends.setAlerts(alertsOf(report), report.notes);
  trends.show(admission.id, report.trends);
  return [
    h("div.running", h("p", [admission.bed, patient, `stay ${admission.id}`, state].join(" · "))),
    h(
      "div.sheet-body",
      h(
        "header.toolbar",
        h("h1", `Seizure monitoring report · ${admission.bed}`),
        simulatedTag(
          alertsOf(report).some((one) => one.simulated) ||
            (!admission.discharged_at && Boolean(ward.beds.get(admission.bed)?.simulated)),
        ),
        h(
          "div.tools",
          tools,
          h("a.button", { href: path`#/read/${admission.id}` }, "Read the EEG"),
          h("button.primary", { onclick: () => print() }, "Print"),
        ),
      ),
      signatures.length > 0 && h("div.tools.signed", "Signed reports:", signatures.map(link)),
      facts([
        ["Patient", patient],
        ["Stay", stay],
        ["Admission", admission.id],
        [
          "Period",
          `${dateAndClock(report.start)} to ${dateAndClock(report.end)}; times are in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`,
        ],
        ["State", signer ? state : `${state}; made ${dateAndClock(ward.now)}`],
      ]),
      figures(report),
      monitored(report),
      texts,
      seizureTable(report),
      h("section.whole", h("h2", "Trends"), trends.element),
      otherTables(report),
    ),
  ];
}

/** Its argument is an admission's id, and after an `@` perhaps that of a signed report. */
export function reportView(signal) {
  const [element, nextSignal] = [h("article.sheet.light"), renewable(signal)];

  async function signed(life, id, reportId) {
    const report = await get(path`v1/admissions/${id}/reports/${reportId}`, life);
    const texts = TEXTS.map((name) =>
      h("section", h("h2", word(name)), h("p.prose", report[name] || UNKNOWN)),
    );
    const tools = h("a.button", { href: path`#/report/${id}` }, "New report");
    return sheet(life, report, { tools, texts, signatures: [] });
  }

  async function draft(life, id, lastS = 0) {
    const own = path`v1/admissions/${id}`;
    const [extent, { reports }] = await Promise.all([
      get(`${own}/signal`, life),
      get(`${own}/reports`, life),
    ]);
    const isPart = lastS && seconds(extent.end) - lastS > seconds(extent.start);
    const start = isPart ? iso(seconds(extent.end) - lastS) : undefined;
    const report = await get(`${own}/report${query({ start })}`, life);
    const proposed = { background: report.proposed_background };
    const { edits, parts, texts } = drafting(id, proposed);

    async function sign(button) {
      const changes = edits.changes();
      button.disabled = true;
      const stored = await act("Not signed", "POST", `${own}/reports`, {
        ...texts(),
        start,
        digest: report.digest,
      });
      if (!stored) return show(draft, id, lastS);
      edits.saved(changes, {});
      location.hash = path`#/report/${id}@${stored.id}`;
    }

    const onchange = ({ target }) => show(draft, id, Number(target.value));
    const tools = [
      select({ "aria-label": "Period", onchange }, PERIODS, lastS),
      confirmButton("Sign", "Yes, sign", sign, () =>
        h("span.small", "A signed report cannot be changed."),
      ),
    ];
    return sheet(life, report, { tools, texts: parts, signatures: reports });
  }

  const show = (make, ...given) =>
    make(nextSignal(), ...given).then((parts) => fill(element, parts), showErrorIn(element));
  return {
    element,
    open(argument) {
      const [id, reportId] = argument.split("@");
      show(reportId ? signed : draft, id, reportId);
    },
  };
}
