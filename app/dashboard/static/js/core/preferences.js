// What this browser remembers: the theme, the gain and the like. Nothing about a patient.

const PREFIX = "ictal.1."; // The number is the format's version.

/** The stored value if it is one of `choices`. Storage may be switched off. */
export function recall(name, choices, usual) {
  try {
    const stored = localStorage.getItem(PREFIX + name);
    return choices.find((choice) => String(choice) === stored) ?? usual;
  } catch {
    return usual;
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(PREFIX + name, value);
  } catch {
    // It then holds until the page is left.
  }
}
