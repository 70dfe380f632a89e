"""R peaks, PR and QT against the databases' own marks."""

import math
from pathlib import Path

import numpy as np

from benchmarks.papers.ecg_records import Record, records
from benchmarks.papers.table import Table
from detectors.arrays import Floats, Ints
from detectors.ecg.beats import find_beats
from detectors.ecg.waves import PIECE_S

TOLERANCE_S = 0.15


def match(found_s: Floats, marked_s: Floats) -> Ints:
    """Found, false and missed beats. Each mark is matched at most once."""
    hits = at = 0
    for mark_s in marked_s:
        while at < len(found_s) and found_s[at] < mark_s - TOLERANCE_S:
            at += 1
        if at < len(found_s) and found_s[at] <= mark_s + TOLERANCE_S:
            hits, at = hits + 1, at + 1
    return np.array([hits, len(found_s) - hits, len(marked_s) - hits])


def f1(counts: Ints) -> float:
    return float(2 * counts[0] / (counts[0] + counts.sum()))


def peak_table(data: Path) -> Table:
    from sleepecg import detect_heartbeats

    def count(record: Record) -> Ints:
        microvolts, rate_hz = record.waveform()
        both = find_beats(microvolts, rate_hz), detect_heartbeats(microvolts, rate_hz) / rate_hz
        return np.array([match(found_s, record.beats_s()) for found_s in both])

    counts = {f"mitdb {record.name[3:]}": count(record) for record in records(data, "mitdb")}
    counts["mitdb, all"] = np.sum(list(counts.values()), axis=0)
    counts |= {f"nstdb {record.name[3:]}": count(record) for record in records(data, "nstdb")}
    rows: list[tuple[str, ...]] = [
        (name, f"{ours[0] + ours[2]}", f"{ours[1]}", f"{ours[2]}", *(f"{f1(c):.4f}" for c in both))
        for name, both in counts.items()
        for ours in both[:1]
    ]
    note = (
        "Ours is causal; sleepecg sees the whole record. A beat counts within 150 ms of a mark, and"
        " nothing is left out: 207's ventricular flutter has no marks, so its waves count as false."
        " These records are not unseen. The finder as first written, checked on qtdb and szdb"
        " alone, had F1 0.967 on mitdb. Its threshold was then changed after a look at the wide"
        " beats of 208, and the placing of a beat's tip after a look at 114."
    )
    return Table("R peaks", note, ("Record", "Beats", "False", "Missed", "F1", "sleepecg"), rows)


def interval_errors_ms(record: Record) -> tuple[Floats, Floats]:
    """For each beat with a marked PR, and with a marked QT: our error, or NaN if unmeasured."""
    marks = record.marks("waves")
    wanted = {_piece_end_s(mark) for mark in marks if mark["wave"] == "QRS"}
    found = {
        state.time_s: heart.findings(state.time_s - PIECE_S, state.time_s)
        for heart, state in record.play()
        if state.time_s in wanted
    }
    pr_ms, qt_ms = [], []
    for before, mark, after in zip([None, *marks], marks, [*marks[1:], None], strict=False):
        if mark["wave"] != "QRS" or mark["onset"] == "n/a":
            continue
        ours, q_ms = found[_piece_end_s(mark)], 1000 * float(mark["onset"])
        if before and before["wave"] == "P" and before["onset"] != "n/a":
            pr_ms.append((ours.pr_ms or math.nan) - (q_ms - 1000 * float(before["onset"])))
        if after and after["wave"] == "T" and after["offset"] != "n/a":
            qt_ms.append((ours.qt_ms or math.nan) - (1000 * float(after["offset"]) - q_ms))
    return np.array(pr_ms), np.array(qt_ms)


def interval_table(data: Path) -> Table:
    errors = [interval_errors_ms(record) for record in records(data, "qtdb")]
    rows: list[tuple[str, ...]] = []
    for name, part in (("Unseen", errors[1::2]), ("Seen", errors[::2]), ("All", errors)):
        for interval, each in zip(("PR", "QT"), zip(*part, strict=True), strict=True):
            marked = np.concatenate(each)
            measured = marked[np.isfinite(marked)]
            spread = (f"{value:.0f}" for value in np.percentile(np.abs(measured), [50, 90]))
            share, bias = f"{len(measured) / len(marked):.0%}", f"{np.median(measured):+.0f}"
            rows.append((f"{name} ({len(part)})", interval, f"{len(marked)}", share, *spread, bias))
    note = (
        "Errors in ms on qtdb. Each marked beat is set against what the bedside reports for the ten"
        " seconds that hold it, from their median beat. Every second record was looked at while the"
        " delineation was written; the others are unseen."
    )
    header = ("Records", "Interval", "Marked beats", "Measured", "Median error", "90th percentile")
    return Table("PR and QT", note, (*header, "Bias"), rows)


def _piece_end_s(mark: dict[str, str]) -> int:
    return math.ceil(float(mark["peak"]) / PIECE_S) * PIECE_S
