// Fields that follow the service's values until someone types in them. What was typed outlives a
// rebuilt form and a change of view, and never replaces another screen's save without a word.

import { h, setText } from "./dom.js";
import { session } from "./session.js";

/** By the key of a form, and then by field: `{ text, base }`. They are kept in memory alone. */
const drafts = new Map();

session.addEventListener("end", () => drafts.clear());
addEventListener("beforeunload", (event) => {
  if ([...drafts.values()].some((fields) => fields.size)) event.preventDefault();
});

export class Edits {
  /** Says what is not saved, and what another screen has changed meanwhile. */
  note = h("p.unsaved.small", { role: "status", hidden: true });
  #fields = new Map();
  #stored = {};
  #warning = "";
  #drafts;

  /** `key` names what is edited. Values that are not `shared` are only proposals. */
  constructor(key, { unsaved = "Not saved yet.", shared = true } = {}) {
    Object.assign(this, { unsaved, shared });
    if (!drafts.has(key)) drafts.set(key, new Map());
    this.#drafts = drafts.get(key);
  }

  /** Gives the control. `words` name it in a warning. */
  field(name, words, control) {
    this.#fields.set(name, { words, control });
    control.addEventListener("input", () => {
      const base = this.#drafts.get(name)?.base ?? this.#storedOf(name);
      this.#drafts.set(name, { text: control.value, base });
      if (control.value === this.#storedOf(name)) this.#drafts.delete(name);
      this.#say();
    });
    return control;
  }

  /** The service's newest values, by field. */
  follow(stored) {
    this.#stored = stored ?? {};
    for (const [name, { control }] of this.#fields) {
      const [draft, value] = [this.#drafts.get(name), this.#storedOf(name)];
      if (draft?.text === value) this.#drafts.delete(name);
      if (control.value !== (draft?.text ?? value)) control.value = draft?.text ?? value;
    }
    this.#say();
  }

  get edited() {
    return this.#drafts.size > 0;
  }

  /**
   * The edited fields alone, as text or null. If another screen has changed one of them, it gives
   * null once, and the note says what saving again would replace.
   */
  changes() {
    const conflicts = this.#conflicts();
    for (const [name, draft] of this.#drafts) draft.base = this.#storedOf(name);
    this.#warning = conflicts && `Not saved. ${conflicts} Save again to replace it.`;
    this.#say();
    if (conflicts) return null;
    return Object.fromEntries(
      [...this.#drafts].map(([name, one]) => [name, one.text.trim() || null]),
    );
  }

  /** The service has taken these `changes`. What was typed since then stays a draft. */
  saved(changes, stored) {
    for (const [name, text] of Object.entries(changes)) {
      const draft = this.#drafts.get(name);
      if (draft && (draft.text.trim() || null) === text) this.#drafts.delete(name);
      else if (draft) draft.base = String(stored?.[name] ?? "");
    }
    this.follow(stored);
  }

  #storedOf(name) {
    return String(this.#stored[name] ?? "");
  }

  #conflicts() {
    if (!this.shared) return "";
    const changed = [...this.#fields].filter(
      ([name]) => this.#drafts.has(name) && this.#drafts.get(name).base !== this.#storedOf(name),
    );
    const said = ([name, { words }]) =>
      `Another screen has changed ${words} to “${this.#storedOf(name)}”.`;
    return changed.map(said).join(" ");
  }

  #say() {
    const conflict = this.edited && (this.#conflicts() || this.#warning);
    this.note.hidden = !this.edited;
    this.note.classList.toggle("error", Boolean(conflict));
    setText(this.note, conflict || this.unsaved);
  }
}
