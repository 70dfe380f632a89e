"""Periodic discharges, rhythmic delta and the suppression ratio."""

from pathlib import Path

import numpy as np

import ictal
from benchmarks.findings.records import rows_of, share, unseen
from benchmarks.table import Table
from detectors.models.model import load_model
from ictal.evaluation.excerpts import read_excerpt
from ictal.recordings.reading import open_recording
from ictal.scoring.score import score_recording

HEALTHY = ("eegmmidb", "children", "eegmat", "mumtaz")
_PATTERNS = {"pd": "periodic_discharges", "rda": "rhythmic_delta"}


def patterns(data: Path) -> Table:
    right: dict[str, list[tuple[bool, bool]]] = {kind: [] for kind in _PATTERNS.values()}
    for folder in (data / "icu" / "iiic-10s", data / "icu" / "iiic-50s"):
        for row in rows_of(folder / "votes.tsv"):
            person, first_s, last_s = row.pop("person"), row.pop("from_s"), row.pop("to_s")
            label = max(row, key=lambda name: int(row[name]))
            if label[1:] not in _PATTERNS or 2 * int(row[label]) <= sum(map(int, row.values())):
                continue
            [path] = (folder / f"sub-{person}").glob("*.edf")
            sides = [
                one.side == "generalized"
                for one in ictal.score(path).findings
                if one.kind == _PATTERNS[label[1:]]
                and one.onset_s < float(last_s)
                and one.end_s > float(first_s)
            ]
            right[_PATTERNS[label[1:]]].append(((label[0] == "g") in sides, bool(sides)))
    rows = [
        (title, *(share(sum(column), len(own)) for column in zip(*own, strict=True)))
        for title, own in (*right.items(), ("All", [one for own in right.values() for one in own]))
    ]
    shares = [_pattern_share(data / "background" / name) for name in HEALTHY]
    seconds = np.concatenate(shares)
    draws = np.random.default_rng(0).integers(len(seconds), size=(2000, len(seconds)))
    low, high = np.quantile(np.divide(*seconds[draws].sum(axis=1).T), [0.025, 0.975])
    found_s, total_s = seconds.sum(axis=0)
    note = (
        "Clips in which more than half of the experts voted for one pattern. The votes do not say "
        f"left or right. In {total_s / 3600:.1f} h of people without epilepsy, awake, "
        f"{found_s / total_s:.1%} ({low:.1%} to {high:.1%}) of the time has a pattern."
    )
    return Table("Patterns", note, ("Clips", "Pattern and side", "Pattern"), rows)


def _pattern_share(folder: Path) -> list[tuple[float, float]]:
    return [
        (
            sum(
                one.end_s - one.onset_s for one in result.findings if one.kind in _PATTERNS.values()
            ),
            result.recorded_s or 0,
        )
        for result in map(ictal.score, sorted(folder.glob("*/*.edf")))
    ]


def suppression(data: Path) -> Table:
    rows = []
    paths = [path for name in HEALTHY for path in unseen(data / "background" / name)[:4]]
    for pause_s, burst_s in ((0, 5), (1, 4), (3, 3), (8, 2), (20, 1)):
        errors = []
        for path in paths:
            whole = read_excerpt(open_recording(path), (), [(0, 100)]).centred()
            whole = whole.filtered(0.5, "highpass")
            # The same EEG at about 1 µV, which is what the ACNS calls suppressed.
            gain = 1 / np.median([np.median(np.abs(x), axis=0).max() for _, x in whole.runs]) / 1.5
            made = whole.map(
                lambda x, t, gain=gain, pause_s=pause_s, burst_s=burst_s: (  # type: ignore[misc]
                    x * np.where(t % (pause_s + burst_s) < pause_s, gain, 1.0)
                )
            )
            timeline = score_recording(made.recording(), load_model()).timeline
            known = [
                (
                    ratio,
                    np.mean((time_s - 1.5 + np.arange(16) / 16) % (pause_s + burst_s) < pause_s),
                )
                for time_s, ratio in zip(timeline.time_s, timeline.suppression_ratio, strict=True)
                if ratio is not None
            ]
            errors.append(100 * float(np.subtract(*np.array(known).mean(axis=0))))
        within = share(sum(abs(one) <= 5 for one in errors), len(errors))
        truth = f"{pause_s / (pause_s + burst_s):.0%}, in pauses of {pause_s} s"
        rows.append((truth, f"{np.median(errors):+.1f}", f"{max(errors, key=abs):+.1f}", within))
    note = "Real EEG of unseen people, with stretches scaled down. Errors are in percentage points."
    header = ("True ratio", "Median error", "Largest error", "Within 5 points")
    return Table("Suppression ratio", note, header, rows)
