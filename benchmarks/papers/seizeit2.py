"""Fusion of simultaneous EEG and ECG, with each patient left out of all fitting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.papers.combiner import Combiner, select
from benchmarks.papers.seizeit2_windows import Windows, load_windows
from benchmarks.papers.splits import rates
from benchmarks.table import Table
from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers.classifiers import discriminate, fit_discriminant
from detectors.fusion import (
    ClassSpread,
    Mass,
    combine,
    distance_mass,
    margin_mass,
    probability_mass,
)

RESAMPLES = 10_000

MassRule = Callable[[float, ClassSpread], Mass]
MASS_RULES: Mapping[str, MassRule] = {
    "Probability": lambda score, _: probability_mass(expit(score)),
    "Margin": lambda score, _: margin_mass(expit(score)),
    "Distance (the thesis)": distance_mass,
}


@dataclass(frozen=True)
class Opinion:
    """One modality's log-odds for a patient's windows, and its spread in the other patients."""

    scores: Floats
    classes: ClassSpread

    def masses(self, rule: MassRule) -> list[Mass]:
        return [rule(score, self.classes) for score in self.scores.tolist()]


@dataclass(frozen=True)
class Patient:
    seizure: Bools
    eeg: Opinion
    ecg: Opinion

    def auc(self, values: Floats) -> float:
        return float(roc_auc_score(self.seizure, np.nan_to_num(values)))

    def fused(self, rule: MassRule) -> Floats:
        """The AUC of the interval's middle and of the belief; sensitivity; specificity."""
        masses = [
            combine(*pair)[0]
            for pair in zip(self.eeg.masses(rule), self.ecg.masses(rule), strict=True)
        ]
        belief, plausibility = np.array([(mass.belief, mass.plausibility) for mass in masses]).T
        _, found, spared, _ = rates(belief > 0.5, self.seizure)
        return np.array([self.auc(belief + plausibility), self.auc(belief), found, spared])


def left_out(windows: Windows, patient: int) -> Patient:
    own = windows.patient == patient
    brain = Combiner.fit(select(windows.eeg, ~own), windows.seizure[~own]).score(windows.eeg)
    rise = windows.rate_rise[:, None]
    beating = ~own & np.isfinite(windows.rate_rise)
    heart = discriminate(fit_discriminant(rise[beating], windows.seizure[beating]), rise)
    return Patient(
        windows.seizure[own],
        Opinion(brain[own], ClassSpread.fit(brain[~own], windows.seizure[~own])),
        Opinion(heart[own], ClassSpread.fit(heart[beating], windows.seizure[beating])),
    )


def interval(gains: Floats) -> str:
    """The mean of the patients' gains, and its 95% bootstrap interval."""
    means = np.random.default_rng(0).choice(gains, (RESAMPLES, len(gains))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return f"{gains.mean():+.3f} ({low:+.3f} to {high:+.3f})"


def tables(data: Path) -> list[Table]:
    windows = load_windows(data)
    tested = np.intersect1d(windows.patient[windows.seizure], windows.patient[~windows.seizure])
    patients = [left_out(windows, patient) for patient in tested]
    alone = np.array([(one.auc(one.eeg.scores), one.auc(one.ecg.scores)) for one in patients])
    fused = {
        name: np.array([one.fused(rule) for one in patients]) for name, rule in MASS_RULES.items()
    }
    return [_gain_table(windows, alone, fused), _mass_table(fused)]


def _gain_table(windows: Windows, alone: Floats, fused: Mapping[str, Floats]) -> Table:
    better, own_better = alone[:, alone.mean(axis=0).argmax()], alone.max(axis=1)
    rows: list[tuple[str, ...]] = [
        (name, f"{aucs.mean():.3f} ± {aucs.std():.3f}", "", "", "")
        for name, aucs in zip(("EEG", "ECG"), alone.T, strict=True)
    ]
    for name, results in fused.items():
        aucs = results[:, 0]
        rows.append(
            (
                f"Fused: {name.lower()}",
                f"{aucs.mean():.3f} ± {aucs.std():.3f}",
                interval(aucs - better),
                f"{(aucs > better).sum()} of {len(aucs)}",
                interval(aucs - own_better),
            )
        )
    note = (
        f"{len(alone)} patients, each left out in turn; {windows.seizure.sum():,} seizure and"
        f" {(~windows.seizure).sum():,} background windows of 2 s, each filtered alone. Amplitude"
        " and heart rate are relative to the median of earlier windows, whatever their label."
        " Windows too early in a record to have that are not scored. The EEG score is"
        " the four analyzers combined. The ECG score is LDA on the rise in heart rate, and abstains"
        f" in the {np.isnan(windows.rate_rise).mean():.1%} of windows without two beats. Fused"
        " windows are ranked by the middle of belief and plausibility. Intervals are 95%, by a"
        " paired bootstrap over patients. The last column compares with an oracle that knows each"
        " patient's better modality."
    )
    header = (
        "Source",
        "AUC per patient",
        "Gain on the better modality",
        "Patients who gain",
        "Gain on the oracle",
    )
    return Table("Fusion: simultaneous EEG and ECG in SeizeIT2", note, header, rows)


def _mass_table(fused: Mapping[str, Floats]) -> Table:
    rows: list[tuple[str, ...]] = []
    for name, results in fused.items():
        _, auc, found, spared = results.mean(axis=0)
        behind = results[:, 1] - fused["Probability"][:, 1]
        difference = interval(behind) if behind.any() else ""
        rows.append((name, f"{auc:.3f}", difference, f"{100 * found:.1f}", f"{100 * spared:.1f}"))
    note = (
        "The same patients and windows, ranked by the fused belief alone, which is what raises an"
        " alarm. Means over patients; sensitivity and specificity are percent, at a belief above"
        " 0.5. No mass is discounted."
    )
    header = ("Masses", "AUC of belief", "Against probability", "Sensitivity", "Specificity")
    return Table("Fusion: the ways to make masses", note, header, rows)
