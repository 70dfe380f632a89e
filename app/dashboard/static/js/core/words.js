// The screen's words for the API's. A value that a later release adds is shown as it comes.

import { capital } from "./format.js";

export const PRIORITIES = ["high", "medium", "low"];
/** As on bedside monitors, so that priority is known without its colour. */
export const MARKS = { high: "!!!", medium: "!!", low: "!" };

export const KINDS = {
  seizure: "Seizure",
  possible_seizure: "Possible seizure",
  prolonged_seizure: "Prolonged seizure",
  possible_status: "Possible status",
  signal_lost: "Signal lost",
  poor_signal: "Poor signal",
  monitoring_stopped: "Monitoring stopped",
  analysis_fault: "Analysis fault",
  storage_fault: "Storage fault",
};

const WORDS = {
  ...KINDS,
  waiting: "No stream yet",
  histogram: "Amplitude histogram",
  moments: "Moments, SVM",
  wavelet: "Wavelet energy",
  zam: "Time-frequency, ZAM",
  stft: "Time-frequency, STFT",
  wigner_ville: "Wigner-Ville",
  choi_williams: "Choi-Williams",
  long_qtc: "Long QTc",
  eeg: "EEG",
  ecg: "ECG",
  scale: "Implausible scale",
  missing: "No values",
  frozen: "Repeats itself",
  common_wave: "Same wave on every electrode",
  steady_rhythm: "Machine-like rhythm",
  no_field: "Wave on this electrode only",
  noise_only: "Amplifier noise only",
  out_of_step: "Out of step with the EEG",
  clinician: "By a clinician",
};

export const word = (value) =>
  Object.hasOwn(WORDS, value) ? WORDS[value] : capital(value.replaceAll("_", " "));

export const isAboutPatient = (alert) =>
  ["seizure", "possible_seizure", "prolonged_seizure", "possible_status"].includes(alert.kind);

/** These carry their own channels and evidence. An escalation refers to its seizure's. */
export const isDetection = (alert) => ["seizure", "possible_seizure"].includes(alert.kind);

/** Only a seizure that was seen to stop is said to have ended. */
export function titleOf(alert) {
  if (alert.state !== "latched") return word(alert.kind);
  return `${word(alert.kind)}${alert.end_reason === "signal_ended" ? ", signal ended" : " ended"}`;
}

export function patientOf(admission) {
  const { age_years: age, sex, location } = admission ?? {};
  return [age != null && `${age} years`, sex, location].filter(Boolean).join(" · ");
}
