// A whole stay, to be read: its trends, any page of its EEG, and its events and notes.

import { act } from "../core/actions.js";
import { allAlerts, get, path } from "../core/api.js";
import { every, fill, h, renewable } from "../core/dom.js";
import { localInput, seconds } from "../core/format.js";
import { ward } from "../core/ward.js";
import { patientOf } from "../core/words.js";
import { confirmButton, showErrorIn, simulatedTag } from "../parts/badges.js";
import { placeLists } from "../record/lists.js";
import { stayOverview } from "../record/overview.js";
import { correctionCard, markCard, noteForm } from "../record/tools.js";
import { stayViewer } from "../record/viewer.js";

const REFRESH_S = 60;

async function fetchRecord(signal, id) {
  const own = (tail) => get(path`v1/admissions/${id}` + tail, signal);
  const [admission, extent, alerts, ...lists] = await Promise.all([
    own(""),
    own("/signal"),
    allAlerts({ admission_id: id }, signal),
    ...["/notes", "/findings", "/candidates"].map(own),
  ]);
  const standing = alerts.filter((one) => !one.merged_into && one.end_reason !== "withdrawn");
  return Object.assign({ id, admission, extent, alerts: standing }, ...lists);
}

function keeping(record) {
  const change = async (method) => {
    await act("Not changed", method, path`v1/admissions/${record.id}/keep`);
    record.refresh();
  };
  if (!record.extent.kept)
    return h("button.acts", { onclick: () => change("PUT") }, "Keep for good");
  const warning = () => h("span.small", "Old signal is then deleted at once.");
  return [
    h("span.tag", "Kept"),
    confirmButton("Stop keeping", "Yes, stop", () => change("DELETE"), warning),
  ];
}

function desk(signal, record) {
  const [problem, kept] = [h("div"), h("span.row")];
  const time = h("input", { type: "datetime-local", step: 1, "aria-label": "Go to" });
  const viewer = stayViewer(signal, record, moved);
  const overview = stayOverview(signal, record, viewer);
  const tools = [markCard(signal, record, viewer), correctionCard(record, viewer)];
  const note = noteForm(signal, record, viewer);
  const lists = placeLists(signal, record, viewer, note.element);
  let [asked, wasKept] = [0, null];

  function moved() {
    if (document.activeElement !== time) time.value = localInput(viewer.moment());
    for (const part of [...tools, note]) part.update();
    overview.repaint();
  }

  function update() {
    if (wasKept !== (wasKept = record.extent.kept)) fill(kept, keeping(record));
    lists.update();
    overview.load();
  }

  record.seizures = () =>
    record.alerts
      .filter((one) => one.kind === "seizure")
      .sort((one, other) => seconds(one.onset) - seconds(other.onset));
  record.refresh = () => {
    const mine = ++asked;
    fetchRecord(signal, record.id).then((found) => {
      if (mine !== asked) return;
      Object.assign(record, found);
      fill(problem);
      update();
      viewer.draw();
    }, showErrorIn(problem));
  };
  time.addEventListener("change", () => time.value && viewer.goTo(new Date(time.value) / 1000));
  time.addEventListener("keydown", ({ key }) => key === "Enter" && (time.blur(), moved()));
  every(signal, REFRESH_S, () => ward.lost || record.refresh());
  ward.on(
    "alert",
    signal,
    (one) => one.admission_id === record.id && one.ended_at && record.refresh(),
  );
  update();
  const { admission } = record;
  const element = h(
    "div.bed.stay",
    h(
      "header.toolbar",
      h("h1", admission.bed),
      simulatedTag(
        record.alerts.some((one) => one.simulated) ||
          (!admission.discharged_at && Boolean(ward.beds.get(admission.bed)?.simulated)),
      ),
      h("span.tag", admission.discharged_at ? "Discharged patient" : "Not live"),
      h("span.muted", patientOf(admission)),
      h("label.setting", "Go to", time),
      overview.controls,
      h(
        "div.tools",
        kept,
        !admission.discharged_at && h("a.button", { href: path`#/bed/${admission.bed}` }, "Live"),
        h("a.button", { href: path`#/report/${record.id}` }, "Report"),
      ),
    ),
    h("div.reading", problem, overview.element, h("div.toolbar", viewer.controls), viewer.element),
    h(
      "aside",
      tools.map((one) => one.element),
      lists.element,
    ),
  );
  return { element, goTo: viewer.goTo };
}

/** Its argument is an admission's id, and after an `@` perhaps a Unix time. */
export function readView(signal) {
  const [element, nextSignal] = [h("div.fills"), renewable(signal)];
  return {
    element,
    open(argument) {
      const [[id, time], life] = [argument.split("@"), nextSignal()];
      fill(element);
      fetchRecord(life, id).then((record) => {
        const opened = desk(life, record);
        const usual =
          record.extent.archived_end ?? record.seizures().at(-1)?.onset ?? record.extent.end;
        fill(element, opened.element);
        opened.goTo(Number(time) || seconds(usual) - (record.extent.archived_end ? 12 : 0));
      }, showErrorIn(element));
    },
  };
}
