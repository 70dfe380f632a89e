"""The thesis's two fusion cases, which pair the EEG and ECG of different people by their label."""

from pathlib import Path

import numpy as np

from benchmarks.papers import bonn
from benchmarks.papers.ecg import thesis_windows
from benchmarks.papers.splits import SPLITS, TRAINING_PER_SET, percent
from benchmarks.table import Table
from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers.classifiers import discriminate, fit_discriminant
from detectors.fusion import IGNORANCE, ClassSpread, Mass, combine, distance_mass

PAIRINGS = 10
CASES = (
    ("1", 0, ("90.0", "93.23", "96.9; 95.57 over ten pairings")),
    ("2", 5, ("84.16", "75.83", "90.74")),
)
"""Name, the traces of each class that make a third group, and the published accuracies."""


def tables(data: Path) -> list[Table]:
    eeg = bonn.measures(data, "zam", "Z"), np.arange(2 * bonn.SEGMENTS) >= bonn.SEGMENTS
    features, seizure = thesis_windows(data)
    ecg = features, seizure
    rows: list[tuple[str, ...]] = []
    for case, ambiguous, published in CASES:
        results = np.array([_split(eeg, ecg, ambiguous, seed) for seed in range(SPLITS)])
        for at, source in enumerate(("EEG", "ECG", "Fused")):
            rows.append((case, source, *map(percent, results[:, at].T), published[at]))
    note = (
        f"Percent, as mean ± standard deviation over {SPLITS} splits of {PAIRINGS} pairings each."
        " ZAM on Bonn Z and S is paired by label with the ECG windows of the thesis's protocol,"
        f" which overlap. {TRAINING_PER_SET} of each class train. Distance masses are fused, and"
        " a belief above 0.5 is a seizure. In case 2, five more traces of each class are taught as"
        " a third group. We read it thus: a trace nearest to that group is an error for its own"
        ' classifier, and "don\'t know" in the fusion. Pairing strangers makes the two errors'
        " independent by construction, so this shows the rule and says nothing about patients."
    )
    header = ("Case", "Source", "Accuracy", "Sensitivity", "Specificity", "Published accuracy")
    return [Table("Fusion: the thesis's two cases", note, header, rows)]


def _split(
    eeg: tuple[Floats, Bools], ecg: tuple[Floats, Bools], ambiguous: int, seed: int
) -> Floats:
    """For EEG, ECG and both: accuracy, sensitivity and specificity."""
    random = np.random.default_rng(seed)
    (brain, brain_right), (heart, heart_right) = (
        _classify(*modality, ambiguous, random) for modality in (eeg, ecg)
    )
    fused_right = [
        np.mean(
            [
                (combine(mass, hearts[(at + 10 * shift) % len(hearts)])[0].belief > 0.5) == seizure
                for shift in range(PAIRINGS)
                for at, mass in enumerate(brains)
            ]
        )
        for seizure, brains, hearts in zip((True, False), brain, heart, strict=True)
    ]
    return np.array([(np.mean(one), *one) for one in (brain_right, heart_right, fused_right)])


def _classify(
    features: Floats, seizure: Bools, ambiguous: int, random: np.random.Generator
) -> tuple[list[list[Mass]], list[float]]:
    """For the seizures and then the others: each test trace's mass, and the share called right."""
    orders = [random.permutation(np.flatnonzero(seizure == label)) for label in (True, False)]
    cuts = [TRAINING_PER_SET, TRAINING_PER_SET + ambiguous]
    taught, third, tested = zip(*(np.split(order, cuts) for order in orders), strict=True)
    rows = np.concatenate(taught)
    features = features / features[rows].std(axis=0)
    scores = discriminate(fit_discriminant(features[rows], seizure[rows]), features)
    classes = ClassSpread.fit(scores[rows], seizure[rows])
    groups = [*taught, np.concatenate(third)] if ambiguous else taught
    nearest = np.abs(scores[:, None] - [scores[group].mean() for group in groups]).argmin(axis=1)
    masses = [
        [IGNORANCE if nearest[row] == 2 else distance_mass(scores[row], classes) for row in one]
        for one in tested
    ]
    return masses, [float(np.mean(nearest[one] == group)) for group, one in enumerate(tested)]
