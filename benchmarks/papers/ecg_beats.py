"""R peaks, PR and QT against the databases' own marks."""

import math
from pathlib import Path

import numpy as np

from benchmarks.papers.ecg_records import Record, records
from benchmarks.table import Table
from detectors.arrays import Floats, Ints
from detectors.ecg.beats import find_beats
from detectors.ecg.cardiac import LONG_QTC_MS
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
        " The figures are optimistic, since records 114 and 208 served to tune the finder."
    )
    return Table("R peaks", note, ("Record", "Beats", "False", "Missed", "F1", "sleepecg"), rows)


def intervals_ms(record: Record) -> Floats:
    """(marked beats, 3, 2): PR, QT and QTc, each ours and as marked. NaN where there is none."""
    marks = record.marks("waves")
    wanted = {_piece_end_s(mark) for mark in marks if mark["wave"] == "QRS"}
    found = {
        state.time_s: heart.findings(state.time_s - PIECE_S, state.time_s)
        for heart, state in record.play()
        if state.time_s in wanted
    }
    beats = []
    for before, mark, after in zip([{}, *marks], marks, [*marks[1:], {}], strict=False):
        if mark["wave"] == "QRS":
            ours, q_ms = found[_piece_end_s(mark)], _edge_ms(mark, "QRS", "onset")
            pr_ms, qt_ms = (
                q_ms - _edge_ms(before, "P", "onset"),
                _edge_ms(after, "T", "offset") - q_ms,
            )
            qtc_ms = qt_ms * ours.qtc_ms / ours.qt_ms if ours.qtc_ms and ours.qt_ms else None
            beats.append([(ours.pr_ms, pr_ms), (ours.qt_ms, qt_ms), (ours.qtc_ms, qtc_ms)])
    return np.array(beats, float).reshape(-1, 3, 2)


def errors_ms(pairs: Floats) -> Floats:
    """Of (beats, 2), our error for each beat that has a mark. NaN where we measured nothing."""
    marked = pairs[np.isfinite(pairs[:, 1])]
    return marked[:, 0] - marked[:, 1]


def interval_table(data: Path) -> Table:
    beats = [intervals_ms(record) for record in records(data, "qtdb")]
    rows: list[tuple[str, ...]] = []
    for name, part in (("Unseen", beats[1::2]), ("Seen", beats[::2]), ("All", beats)):
        for at, interval in enumerate(("PR", "QT")):
            marked = errors_ms(np.concatenate(part)[:, at])
            measured = marked[np.isfinite(marked)]
            spread = (f"{value:.0f}" for value in np.percentile(np.abs(measured), [50, 90]))
            share, bias = f"{len(measured) / len(marked):.0%}", f"{np.median(measured):+.0f}"
            rows.append((f"{name} ({len(part)})", interval, f"{len(marked)}", share, *spread, bias))
    qtc_ms = np.concatenate(beats[1::2])[:, 2]
    flagged, long = (qtc_ms[np.isfinite(qtc_ms[:, 1])] >= LONG_QTC_MS).T
    note = (
        "Errors in ms on qtdb. Each marked beat is set against what the bedside reports for the ten"
        " seconds that hold it, from their median beat. Every second record was looked at while the"
        " delineation was written; the others are unseen. Among their measured beats, the long-QTc"
        f" flag catches {flagged[long].mean():.0%} of those that are long by the marks, and"
        f" {long[flagged].mean():.0%} of its flags are right."
    )
    header = ("Records", "Interval", "Marked beats", "Measured", "Median error", "90th percentile")
    return Table("PR and QT", note, (*header, "Bias"), rows)


def _edge_ms(mark: dict[str, str], wave: str, edge: str) -> float:
    return (
        1000 * float(mark[edge]) if mark.get("wave") == wave and mark[edge] != "n/a" else math.nan
    )


def _piece_end_s(mark: dict[str, str]) -> int:
    return math.ceil(float(mark["peak"]) / PIECE_S) * PIECE_S
