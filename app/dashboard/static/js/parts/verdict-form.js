// A seizure's verdict, type and note.

import { act, toast } from "../core/actions.js";
import { get, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { Edits } from "../core/edits.js";
import { bindKeys } from "../core/keys.js";
import { word } from "../core/words.js";

const TYPES = [
  "Focal",
  "Focal to bilateral tonic-clonic",
  "Generalized tonic-clonic",
  "Absence",
  "Tonic",
  "Myoclonic",
  "Electrographic",
  "Unknown",
];

/** By alert, the reviews that this screen's verdicts have replaced. Null stands for none. */
const replaced = new Map();

const findingOf = ({ verdict, seizure_type, note }) => ({ verdict, seizure_type, note });

export function verdictForm(signal, { id }) {
  const [url, edits] = [path`v1/alerts/${id}`, new Edits(`review ${id}`)];
  const input = (selector, words, more) =>
    h(selector, { placeholder: words, "aria-label": words, ...more });
  const [type, note] = [
    input("input", "Seizure type", { list: "seizure-types", maxlength: 256 }),
    input("input.grow", "Note", { maxlength: 4000 }),
  ];
  edits.field("seizure_type", "the type", type);
  edits.field("note", "the note", note);
  if (!replaced.has(id)) replaced.set(id, []);
  const history = replaced.get(id);
  let [review, turn] = [null, Promise.resolve()];

  /** One after another, each from the review as it stands then. */
  const inTurn =
    (work) =>
    (...given) => {
      turn = turn.then(async () => {
        await get(url).then(update, () => {});
        await work(...given);
      });
    };

  /** Without a `verdict`, only the type and the note are saved, once there is one to go with. */
  const save = inTurn(async (verdict) => {
    const [before, changes] = [review, (verdict || review) && edits.changes()];
    if (!changes || !(verdict || edits.edited)) return;
    const finding = { ...findingOf(before ?? {}), ...changes, ...(verdict && { verdict }) };
    const alert = await act("Not saved", "PUT", `${url}/review`, finding);
    if (!alert) return;
    if (before?.verdict !== finding.verdict) history.push(before);
    edits.saved(changes, alert.review);
    toast(verdict ? `${word(verdict)}. U takes it back.` : "The type and the note are saved.");
  });

  const undo = inTurn(async () => {
    if (!review) return;
    const [taken, before] = [review, history.at(-1)];
    const request = before
      ? ["PUT", `${url}/review`, findingOf(before)]
      : ["DELETE", `${url}/review`];
    const alert = await act("Not taken back", ...request);
    if (!alert) return;
    history.pop();
    update(alert);
    toast(before ? `${word(before.verdict)} again.` : "The review is taken back.");
    if (!before)
      [type, note].forEach((field, at) => keep(field, [taken.seizure_type, taken.note][at]));
  });

  /** The words of a review that is gone stay in their field, for the next verdict. */
  function keep(field, text) {
    field.value ||= text ?? "";
    field.dispatchEvent(new Event("input"));
  }

  const button = (selector, words, key, onclick) =>
    h(selector, { onclick }, `${words} `, h("kbd", key));
  const undoButton = button("button.quiet", "Undo", "U", () => undo());

  function update(alert) {
    ({ review } = alert);
    edits.unsaved = review ? "Not saved yet." : "Not saved until you confirm or reject.";
    edits.follow(review);
    undoButton.disabled = !review;
  }

  for (const field of [type, note]) {
    field.addEventListener("keydown", ({ key }) => key === "Enter" && field.blur());
    field.addEventListener("blur", ({ relatedTarget: next }) => {
      if (edits.edited && !next?.matches(".verdict-form button")) save();
    });
  }
  bindKeys(signal, [
    { keys: ["c"], help: "Confirm the seizure", run: () => save("confirmed") },
    { keys: ["r"], help: "Reject it", run: () => save("rejected") },
    { keys: ["u"], help: "Take the last verdict back", run: () => undo() },
    { keys: ["n"], help: "Write a note; Enter leaves it", run: () => note.focus() },
  ]);
  const types = TYPES.map((value) => h("option", { value }));
  const element = h(
    "div.toolbar.verdict-form.acts",
    edits.note,
    type,
    h("datalist", { id: "seizure-types" }, types),
    note,
    button("button.primary", "Confirm", "C", () => save("confirmed")),
    button("button", "Reject", "R", () => save("rejected")),
    undoButton,
  );
  return { element, update };
}
