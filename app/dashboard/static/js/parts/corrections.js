// Channel corrections as the service reads them: by label in any case, by `#3`, or `*` for all.

export const CHANNEL_KINDS = [
  ["eeg", "EEG"],
  ["ecg", "ECG"],
  ["other", "Leave out"],
];

const folded = (label) => label.trim().toLowerCase();

export const sentLabel = (channel) => channel.sent_label ?? channel.label;

/** Its label as it is sent, unless that would name other channels too. */
export function keyOf(channels, at) {
  const label = sentLabel(channels[at]);
  const alike = channels.filter((one) => folded(sentLabel(one)) === folded(label));
  return label.trim() && label !== "*" && alike.length === 1 ? label : `#${at + 1}`;
}

/** The `field` of the last correction that names one of `labels`. */
export function correctionOf(corrections, labels, field) {
  const named = (one) => one[field] && labels.some((label) => folded(label) === folded(one.label));
  return corrections.findLast(named)?.[field] ?? "";
}

/** With `field` of the channel that `labels` name set to `value`. All else stays as it is. */
export function corrected(corrections, labels, field, value) {
  const names = labels.map(folded);
  const rest = corrections
    .map((one) => (names.includes(folded(one.label)) ? { ...one, [field]: null } : one))
    .filter((one) => one.kind || one.unit || one.rename);
  const added = value ? [{ label: labels[0], [field]: value }] : [];
  return labels[0] === "*" ? [...added, ...rest] : [...rest, ...added];
}
