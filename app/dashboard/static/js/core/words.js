// The screen's words for the API's. A value that a later release adds is shown as it comes.

import { get } from "./api.js";
import { capital } from "./format.js";

export const PRIORITIES = ["high", "medium", "low"];
/** As on bedside monitors, so that priority is known without its colour. */
export const MARKS = { high: "!!!", medium: "!!", low: "!" };

export const UNITS = [
  ["uV", "µV"],
  ["mV", "mV"],
  ["V", "V"],
  ["nV", "nV"],
];

/** The service's kinds of alert, by name. */
export const KINDS = new Map();

export async function loadKinds() {
  for (const one of (await get("v1/alert-kinds")).kinds) KINDS.set(one.kind, one);
}

const WORDS = {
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
  KINDS.get(value)?.title ??
  (Object.hasOwn(WORDS, value) ? WORDS[value] : capital(value.replaceAll("_", " ")));

export const isAboutPatient = (alert) => KINDS.get(alert.kind)?.about_patient ?? true;

export const urgencyOf = (alert) => KINDS.get(alert.kind)?.urgency ?? 0;

/** These carry their own channels and evidence. An escalation refers to its seizure's. */
export const isDetection = (alert) => KINDS.get(alert.kind)?.has_evidence ?? false;

/** A message about a file names the command's flags and the API's fields. A screen has neither. */
export const onScreen = (message) =>
  message
    .replace("with --rate, or as rate_hz in an upload", "in the field Rate")
    .replace("its override", "its correction");

/** Only a seizure that was seen to stop is said to have ended. */
export function titleOf(alert) {
  if (alert.state !== "latched") return word(alert.kind);
  return `${word(alert.kind)}${alert.end_reason === "signal_ended" ? ", signal ended" : " ended"}`;
}

/** With its side and rate, or the doubt about it. */
export function findingTitle({ kind, side, rate_hz: hz, uncertain }) {
  const rate = hz && (side ? `${hz.toFixed(1)} Hz` : `${Math.round(60 * hz)} a minute`);
  return [word(kind), side, rate, uncertain && "or a lead off"].filter(Boolean).join(", ");
}

export function identityOf(admission) {
  const { name, patient_id: number } = admission ?? {};
  return [name, number && `ID ${number}`].filter(Boolean).join(" · ");
}

export function patientOf(admission) {
  const { age_years: age, sex, location } = admission ?? {};
  return [identityOf(admission), age != null && `${age} years`, sex, location]
    .filter(Boolean)
    .join(" · ");
}
