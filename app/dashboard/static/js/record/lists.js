// The places in a stay that a reader goes to: seizures, findings, near alarms and notes.

import { act } from "../core/actions.js";
import { path } from "../core/api.js";
import { clamp, fill, h } from "../core/dom.js";
import { dayAndClock, number, seconds } from "../core/format.js";
import { bindKeys } from "../core/keys.js";
import { findingTitle, word } from "../core/words.js";
import { confirmButton, verdictTag } from "../parts/badges.js";

export function placeLists(signal, record, viewer, noteForm) {
  const [events, near, notes] = [h("ul.list"), h("ul.list"), h("ul.list")];
  let [visited, shown] = [null, ""];

  function row(time, title, ...more) {
    const onclick = (event) => (event.preventDefault(), viewer.goTo(seconds(time)));
    const words = h("span.grow", h("strong", title), h("small", dayAndClock(time)));
    return h("a", { href: path`#/read/${record.id}@${seconds(time)}`, onclick }, words, more);
  }

  /** One that was marked leaves the list, so the next is found by its strength. */
  function step(by) {
    const all = record.candidates;
    const at = all.findIndex((one) => one.start === visited?.start);
    const weaker = all.findIndex((one) => one.belief <= (visited?.belief ?? 1));
    const next = at < 0 ? (weaker < 0 ? all.length : weaker) + Math.min(0, by) : at + by;
    if (all.length) visit(all[clamp(next, 0, all.length - 1)]);
  }

  function visit(candidate) {
    visited = candidate;
    viewer.goTo(seconds(candidate.start));
    [...near.querySelectorAll("a")].forEach((link, at) => {
      link.ariaCurrent = record.candidates[at] === candidate ? "true" : null;
    });
  }

  function update() {
    const { candidates, findings } = record;
    if (shown === (shown = JSON.stringify([record.seizures(), candidates, findings, record.notes])))
      return;
    const listed = (list, rows, none) => fill(list, rows.length ? rows : h("li.none", none));
    const all = [...record.seizures(), ...findings].sort(
      (one, other) => seconds(one.onset) - seconds(other.onset),
    );
    listed(
      events,
      all.map((one) =>
        h(
          "li",
          row(
            one.onset,
            one.source === "clinician" ? "Marked" : one.source ? word(one.kind) : findingTitle(one),
            one.kind === "seizure" && verdictTag(one),
          ),
        ),
      ),
      "None.",
    );
    listed(
      near,
      candidates.map((one, at) =>
        h(
          "li",
          { onclick: () => visit(record.candidates[at]) },
          row(one.start, `Belief ${number(one.belief, 2)}`),
        ),
      ),
      "Nothing came near an alarm. That does not rule out a seizure.",
    );
    const remove = async (note) => {
      await act("Not deleted", "DELETE", path`v1/admissions/${record.id}/notes/${note.id}`);
      record.refresh();
    };
    listed(
      notes,
      record.notes.map((one) =>
        h(
          "li.note",
          row(one.time, one.text),
          confirmButton("Delete", "Yes, delete", () => remove(one)),
        ),
      ),
      "None.",
    );
  }

  bindKeys(signal, [
    {
      keys: ["j", "k"],
      help: "Next or previous stretch that came near an alarm",
      run: (key) => step(key === "j" ? 1 : -1),
    },
  ]);
  const list = (title, ...content) => h("section.card.flush", h("h2", title), content);
  return {
    element: [
      list("Seizures and findings", events),
      list("Near an alarm", near),
      list("Notes", noteForm, notes),
    ],
    update,
  };
}
