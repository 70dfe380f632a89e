// Single-key shortcuts. The binding that was made last wins, and the help lists those in force.

import { onAbort } from "./dom.js";

const layers = [];

/** Each binding is `{ keys, help, run(key), repeats }`. Without `repeats`, a held key acts once. */
export function bindKeys(signal, bindings) {
  layers.unshift(bindings);
  if (signal) onAbort(signal, () => layers.splice(layers.indexOf(bindings), 1));
}

export function boundKeys() {
  const all = layers.flat();
  return all.filter((one, at) => all.findIndex((other) => other.keys[0] === one.keys[0]) === at);
}

function isTaken({ target, key }) {
  return (
    target.matches("input:not([type=checkbox], [type=file], [type=radio]), select, textarea") ||
    (key.startsWith("Arrow") && target.matches("[type=radio]")) ||
    (key === " " && target.matches("button, summary, input"))
  );
}

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]"))
    return;
  if (isTaken(event)) return void (event.key === "Escape" && event.target.blur());
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const binding = layers.flat().find((one) => one.keys.includes(key));
  if (!binding) return;
  event.preventDefault();
  if (!event.repeat || binding.repeats) binding.run(key);
});
