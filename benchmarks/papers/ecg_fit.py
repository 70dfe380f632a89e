"""Fits the ECG's shipped numbers: `python -m benchmarks.papers.ecg_fit DATA_DIR`."""

import argparse
import bisect
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.papers.ecg_alarms import DAY_S, Score, Spans, alarms, judge
from benchmarks.papers.ecg_records import by_second, holters, records
from benchmarks.papers.ecg_waves import fit_on_records, szdb_windows
from detectors.arrays import Floats
from detectors.ecg.belief import ALARM_BELIEF, SURGE_BPM
from detectors.ecg.model import SHIPPED, BeliefSettings, HeartModel, save_heart_model
from detectors.ecg.rate import Baseline, RateTracker

BASELINES = tuple(product((60, 120, 240), (0.5, 0.75)))
HOLDS_S = (6, 10)
"""Any shorter, and a run of ten ectopic beats would raise an alarm."""
ALARMS_BPM = tuple(np.arange(20, 100, 0.5).tolist())
BUDGET_PER_DAY = 0.5
"""False alarms allowed on the tuning Holters: half the target, as new people will give more."""
MARGIN_BPM = 10.0
"""Among settings that find as many seizures, the one that clears them by up to this much wins."""

TUNING_HOLTERS, TEST_HOLTERS = slice(0, None, 2), slice(1, None, 2)

_Rises = tuple[Floats, Floats]
"""The usable seconds, and the rise that has been held in each."""


@dataclass(frozen=True, slots=True)
class _Trial:
    settings: BeliefSettings
    scores: dict[str, Score]
    margins_bpm: dict[str, float]


def tune_belief(data: Path, leave_out: str | None = None) -> BeliefSettings:
    """The Holters set each candidate's alarm level; szdb picks one and measures its reliability."""

    def merit(trial: _Trial) -> tuple[int, float]:
        names = [name for name in trial.scores if name != leave_out]
        return sum(trial.scores[n].found for n in names), sum(trial.margins_bpm[n] for n in names)

    best = max(_trials(data), key=merit)
    score = sum((each for name, each in best.scores.items() if name != leave_out), Score())
    reliability = (score.found + 1) / (score.found + score.false_alarms + 2)  # Laplace's rule.
    if reliability <= ALARM_BELIEF:
        raise ValueError(f"a reliability of {reliability:.2f} could never raise an alarm")
    return replace(best.settings, reliability=round(reliability, 3))


@cache
def _trials(data: Path) -> list[_Trial]:
    healthy = [_all_rises(beats_s) for beats_s in holters(data)[TUNING_HOLTERS]]
    patients = {r.name: (_all_rises(r.beats_s()), r.seizures_s()) for r in records(data, "szdb")}
    trials = []
    for shape in healthy[0]:
        alarm_bpm = _lowest_alarm_bpm([rises[shape] for rises in healthy])
        trial = _Trial(BeliefSettings(*shape, alarm_bpm, reliability=1.0), {}, {})
        for name, (rises, seizures_s) in patients.items():
            times_s, rises_bpm = rises[shape]
            peaks_bpm = [rises_bpm[(a <= times_s) & (times_s <= b)].max() for a, b in seizures_s]
            trial.scores[name] = judge(_alarms(rises[shape], alarm_bpm), seizures_s)
            trial.margins_bpm[name] = np.clip(np.array(peaks_bpm) - alarm_bpm, 0, MARGIN_BPM).sum()
        trials.append(trial)
    return trials


def _all_rises(beats_s: Floats) -> dict[tuple[int, float, int], _Rises]:
    """Every candidate's rises from one pass of the rate tracker. A shortcut for tuning alone."""
    tracker = RateTracker()
    rates = {second[0]: rate for second in by_second(beats_s) if (rate := tracker.step(*second))}
    times_s, found = np.array(list(rates)), {}
    for span_s, quantile in BASELINES:
        baseline = Baseline(span_s, quantile)
        rises_bpm = [
            rate.steady_rise_bpm(baseline.step(end_s, rate.resting_bpm) or rate.bpm)
            for end_s, rate in rates.items()
        ]
        for hold_s in HOLDS_S:
            held = sliding_window_view(np.r_[np.zeros(hold_s - 1), rises_bpm], hold_s)
            found[span_s, quantile, hold_s] = times_s, held.min(axis=1).astype(np.float32)
    return found


def _lowest_alarm_bpm(healthy: list[_Rises]) -> float:
    allowed = BUDGET_PER_DAY * sum(len(times_s) for times_s, _ in healthy) / DAY_S

    def quiet(alarm_bpm: float) -> bool:
        return sum(judge(_alarms(each, alarm_bpm), []).false_alarms for each in healthy) <= allowed

    return float(ALARMS_BPM[bisect.bisect_left(ALARMS_BPM, True, key=quiet)])


def _alarms(rises: _Rises, alarm_bpm: float) -> Spans:
    times_s, rises_bpm = rises
    return alarms(times_s, ALARM_BELIEF * (rises_bpm - SURGE_BPM) / (alarm_bpm - SURGE_BPM))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers.ecg_fit")
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="holds ecg/szdb and ecg/nsr2db")
    parser.add_argument("--output", type=Path, default=SHIPPED, help="default: the shipped model")
    arguments = parser.parse_args()
    try:
        waves = fit_on_records(list(szdb_windows(arguments.data).values()))
        save_heart_model(HeartModel(tune_belief(arguments.data), waves), arguments.output)
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\n")
    print(arguments.output)


if __name__ == "__main__":
    main()
