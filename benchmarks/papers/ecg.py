"""Every ECG table."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.papers.ecg_alarms import Score, score_beats, score_states
from benchmarks.papers.ecg_beats import interval_table, peak_table
from benchmarks.papers.ecg_fit import BUDGET_PER_DAY, TEST_HOLTERS, tune_belief
from benchmarks.papers.ecg_records import Record, holters, records
from benchmarks.papers.ecg_waves import thesis_windows, wave_table
from benchmarks.table import Table
from detectors.ecg.model import BeliefSettings, load_heart_model

__all__ = ["tables", "thesis_windows"]

HEADER = ("Found", "Delays (s)", "False alarms", "Hours", "Per 24 h", "Surged", "Gate open")


def tables(data: Path) -> list[Table]:
    builders = peak_table, interval_table, wave_table, belief_table, waveform_table
    return [build(data) for build in builders]


def belief_table(data: Path) -> Table:
    folds = {record: tune_belief(data, record.name) for record in records(data, "szdb")}
    scores = [score_beats(r.beats_s(), r.seizures_s(), settings) for r, settings in folds.items()]
    rows = [
        (f"szdb {record.name}", _describe(settings), *_cells(score))
        for (record, settings), score in zip(folds.items(), scores, strict=True)
    ]
    rows.append(("szdb, each left out", "", *_cells(sum(scores, Score()))))
    shipped, healthy = load_heart_model().belief, holters(data)[TEST_HOLTERS]
    for name, settings in {_describe(each): each for each in (shipped, *folds.values())}.items():
        score = sum((score_beats(beats_s, [], settings) for beats_s in healthy), Score())
        label = f"{name} (shipped)" if name == _describe(shipped) else name
        rows.append((f"nsr2db, {len(healthy)} unseen", label, *_cells(score)))
    note = (
        "An offline experiment: the bedside's belief, fed with beat times from files, and scored"
        " strictly by the rule for a bed with only ECG. Settings are the rise that alarms, how long"
        " it must last, and the baseline's quantile and span. The odd-numbered half of nsr2db sets"
        f" each candidate's rise for {BUDGET_PER_DAY} false alarms per 24 h; the other szdb records"
        " then choose among the candidates. The form of the rule and the candidates were chosen"
        " with all of szdb and that half in view, and two records may be one person. The other"
        " half had no part in any choice. Hours are"
        ' seizure-free and monitored. "Surged" counts seizures in which the heart opened the EEG'
        ' gate, and "Gate open" is its share of the other seconds.'
    )
    return Table(
        "ECG: the heart belief on beat times", note, ("Records", "Settings", *HEADER), rows
    )


def waveform_table(data: Path) -> Table:
    rows = []
    for name in ("szdb", "seizeit2", "nsrdb", "mitdb", "nstdb"):
        chosen = [record for record in records(data, name) if record.has_waveform]
        played = [_play(record, tune_belief(data, record.name)) for record in chosen]
        states = [state for _, each in played for state in each]
        shares = (f"{states.count(state) / len(states):.1%}" for state in ("degraded", "blind"))
        score = sum((score for score, _ in played), Score())
        rows.append((f"{name} ({len(chosen)})", *_cells(score), *shares))
    note = (
        "Samples through filters, beats, quality check and belief, one second at a time. Each szdb"
        " record has the settings tuned without it. The quality check's limits were chosen with"
        " these records in view. mitdb and nstdb hold arrhythmias and noise and no seizure;"
        ' "degraded" there is mostly a rhythm too irregular to raise an alarm.'
    )
    header = ("Records", *HEADER, "Degraded", "Blind")
    return Table("ECG: the whole path on waveforms", note, header, rows)


def _play(record: Record, settings: BeliefSettings) -> tuple[Score, list[str]]:
    states = [state for _, state in record.play(replace(load_heart_model(), belief=settings))]
    return score_states(states, record.seizures_s()), [state.state for state in states]


def _describe(settings: BeliefSettings) -> str:
    rise = f"{settings.alarm_bpm:g} bpm for {settings.hold_s} s"
    return f"{rise} over {settings.baseline_quantile:.0%} of {settings.baseline_s} s"


def _cells(score: Score) -> tuple[str, ...]:
    found, surged = (
        f"{count} of {score.seizures}" if score.seizures else ""
        for count in (score.found, score.surged)
    )
    return (
        found,
        ", ".join(f"{delay_s:.0f}" for delay_s in np.sort(score.delays_s)),
        f"{score.false_alarms}",
        f"{score.calm_s / 3600:.1f}",
        f"{score.per_day:.2f}",
        surged,
        f"{score.surging_s / score.calm_s:.1%}",
    )
