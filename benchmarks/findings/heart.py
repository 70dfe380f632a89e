"""Asystole, bradycardia and ventricular rhythms."""

from pathlib import Path

import ictal
from benchmarks.findings.records import rate, rows_of, share, unseen
from benchmarks.table import Table
from detectors.findings import FINDINGS

UNSEEN_VFDB = ("425", "427", "429", "430", "609", "614")
WITHIN_S = 10
_KINDS = {"ASYS": "asystole"} | dict.fromkeys(("VF", "VFIB", "VFL", "VT"), "ventricular_rhythm")


def dangerous_rhythms(data: Path) -> Table:
    found: dict[str, list[tuple[bool, bool]]] = {"asystole": [], "fibrillation": [], "VT": []}
    for name in UNSEEN_VFDB:
        [path] = (data / "ecg" / "vfdb" / f"sub-vf{name}").glob("*.edf")
        findings = ictal.score(path).findings
        for row in rows_of(path.with_name(path.name.replace("ecg.edf", "rhythms.tsv"))):
            onset_s, length_s, rhythm = float(row["onset"]), float(row["duration"]), row["rhythm"]
            if rhythm in _KINDS and length_s >= 10:
                known_s = [
                    one.detected_s or 0
                    for one in findings
                    if one.kind == _KINDS[rhythm] and one.end_s > onset_s
                ]
                group = {"ASYS": "asystole", "VT": "VT"}.get(rhythm, "fibrillation")
                first_s = min(known_s, default=1e9)
                found[group].append((first_s <= onset_s + WITHIN_S, first_s <= onset_s + length_s))
    titles = {"asystole": "Asystole", "fibrillation": "Fibrillation or flutter"}
    groups = {title: found[name] for name, title in titles.items()}
    groups["Both"] = [*found["asystole"], *found["fibrillation"]]
    groups["Ventricular tachycardia"] = found["VT"]
    rows = [
        (title, *(share(sum(column), len(own)) for column in zip(*own, strict=True)))
        for title, own in groups.items()
        if own
    ]
    note = (
        "Marked rhythms of 10 s or more. One that follows another of its kind may be known already."
    )
    return Table("Dangerous rhythms", note, ("Rhythm", "Within 10 s", "Before its end"), rows)


def false_findings(data: Path) -> Table:
    sets = {
        "Intensive care, with artefacts": unseen(data / "ecg" / "icu-artefacts"),
        "Normal rhythm": sorted((data / "ecg" / "nsrdb").glob("*/*.edf")),
        "Seizures": [
            *unseen(data / "windows" / "seizeit2"),
            *sorted((data / "ecg" / "szdb").glob("*/*.edf")),
            *sorted((data / "clips" / "siena-ecg").glob("*/*.edf")),
        ],
    }
    rows = []
    for title, paths in sets.items():
        results = {path.name.split("_e")[0]: ictal.score(path) for path in paths}
        hours = sum(one.recorded_s or 0 for one in results.values()) / 3600
        found = [
            f"{name} {one.kind} at {one.onset_s:.0f} s"
            for name, result in results.items()
            for one in result.findings
            if one.kind in FINDINGS and FINDINGS[one.kind].source == "ecg"
        ]
        rows.append((title, f"{hours:.1f}", rate(len(found), hours), "; ".join(found)))
    note = "Every finding of the heart. Look at each before calling it false."
    return Table("Other records", note, ("Records", "Hours", "Per hour", "Where"), rows)
