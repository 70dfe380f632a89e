// What a reader does at the cursor: mark, correct, write a note, and hand a stretch over.

import { act, offerUndo, toast } from "../core/actions.js";
import { path, query } from "../core/api.js";
import { fill, h, setText } from "../core/dom.js";
import { Edits } from "../core/edits.js";
import { clock, dayAndClock, duration, iso, seconds } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { card, verdictTag } from "../parts/badges.js";

const NEAR_S = 300; // A seizure that is further from the cursor is not the one being corrected.

const awayS = (alert, time) =>
  Math.max(0, seconds(alert.onset) - time, time - seconds(alert.ended_at));

export function markCard(signal, record, viewer) {
  const [said, exporting] = [h("p.muted.small"), h("a.button", { download: "" })];

  async function mark() {
    const [onset, end] = (viewer.stretch() ?? viewer.page()).map(iso);
    const url = path`v1/admissions/${record.id}/seizures`;
    const alert = await act("Not marked", "POST", url, { onset, ended_at: end });
    if (!alert) return;
    offerUndo(alert);
    viewer.clearStretch();
    record.refresh();
  }

  bindKeys(signal, [{ keys: ["m"], help: "Mark the stretch, or else the page", run: mark }]);
  const button = (words, key, onclick) => h("button", { onclick }, `${words} `, h("kbd", key));
  return {
    element: card(
      "Stretch",
      said,
      h(
        "div.row",
        button("From here", "I", () => viewer.choose("from")),
        button("To here", "O", () => viewer.choose("to")),
        h("button.quiet", { onclick: viewer.clearStretch }, "Clear"),
      ),
      h("div.row", h("span.acts", button("Mark seizure", "M", mark)), exporting),
    ),
    update() {
      const [start, end] = viewer.stretch() ?? [];
      const none = "None is chosen, so a mark covers this page. Click the EEG to set the cursor.";
      setText(
        said,
        end ? `${dayAndClock(start)} to ${clock(end)}, ${duration(end - start)}` : none,
      );
      setText(exporting, end ? "Export it" : "Export the stay");
      const range = end ? query({ start: iso(start), end: iso(end) }) : "";
      exporting.href = path`v1/admissions/${record.id}/signal.edf` + range;
      exporting.hidden = !record.extent.archived_start;
    },
  };
}

export function correctionCard(record, viewer) {
  const element = h("section.card");
  let shown;

  function offer(alert, next) {
    const url = path`v1/alerts/${alert.id}`;
    const command = (words, request) => {
      const onclick = async () => {
        if (await act("Not changed", ...request())) (toast("Saved."), record.refresh());
      };
      return h("button.acts", { onclick }, words);
    };
    const correct = (body) => ["PATCH", `${url}/correction`, body];
    return [
      h("h2", `Seizure at ${clock(alert.onset)} `, verdictTag(alert)),
      h(
        "div.row",
        command("Onset here", () => correct({ onset: iso(viewer.moment()) })),
        command("End here", () => correct({ ended_at: iso(viewer.moment()) })),
        !alert.review &&
          !alert.uncertain &&
          command("Uncertain", () => correct({ uncertain: true })),
        next &&
          command(`Merge with ${clock(next.onset)}`, () => [
            "POST",
            `${url}/merge`,
            { other: next.id },
          ]),
        (alert.original_onset || alert.uncertain) &&
          command("Undo corrections", () => ["DELETE", `${url}/correction`]),
        h("a.button", { href: path`#/review/${alert.id}` }, "Review"),
      ),
    ];
  }

  return {
    element,
    update() {
      const time = viewer.moment();
      const standing = record
        .seizures()
        .filter((one) => one.ended_at && one.review?.verdict !== "rejected");
      const [alert] = standing
        .filter((one) => awayS(one, time) < NEAR_S)
        .sort((one, other) => awayS(one, time) - awayS(other, time));
      const after = alert && standing[standing.indexOf(alert) + 1];
      const next = after && awayS(after, seconds(alert.ended_at)) < NEAR_S && after;
      element.hidden = !alert;
      if (shown !== (shown = [alert?.id, alert?.revision, next?.id].join()))
        fill(element, alert && offer(alert, next));
    },
  };
}

export function noteForm(signal, record, viewer) {
  const edits = new Edits(`note ${record.id}`, { unsaved: "Enter saves it at the cursor." });
  const field = edits.field(
    "text",
    "the note",
    h("input.grow", { "aria-label": "Note", maxlength: 4000 }),
  );

  async function save(event) {
    event.preventDefault();
    const changes = edits.changes();
    const body = { text: changes.text, time: iso(viewer.moment()) };
    if (
      !body.text ||
      !(await act("Not saved", "POST", path`v1/admissions/${record.id}/notes`, body))
    )
      return;
    edits.saved(changes, {});
    field.blur();
    record.refresh();
  }

  edits.follow({});
  bindKeys(signal, [{ keys: ["n"], help: "Write a note at the cursor", run: () => field.focus() }]);
  return {
    element: h("form.row.acts", { onsubmit: save }, field, h("button", "Add"), edits.note),
    update: () => (field.placeholder = `Note at ${clock(viewer.moment())}`),
  };
}
