"""A score result in the formats that other tools read."""

import re
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from detectors.conditioning.eeg import WINDOW_S
from ictal.recordings import spreadsheet
from ictal.scores import ScoreResult

Format = Literal["json", "tsv", "csv", "edf", "png"]

_SZCORE_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"


class Export(NamedTuple):
    media_type: str
    write: Callable[[ScoreResult], bytes]


def _json(result: ScoreResult) -> bytes:
    return result.model_dump_json().encode() + b"\n"


def _szcore(result: ScoreResult) -> bytes:
    """SzCORE has no word for `undetermined`, so callers warn. Unusable EEG gets no row at all."""
    rows = [
        f"{event.onset_s:.2f}\t{event.end_s - event.onset_s:.2f}\tsz\t{event.belief:.2f}\t"
        + (",".join(map(_szcore_label, event.channels)) or "n/a")
        for event in result.events
    ]
    if not rows and (result.analysed_s or result.duration_s < WINDOW_S):
        rows = [f"0.00\t{result.duration_s:.2f}\tbckg\tn/a\tn/a"]
    start = f"{result.started_at:%Y-%m-%d %H:%M:%S}" if result.started_at else "n/a"
    lines = [_SZCORE_HEADER, *(f"{row}\t{start}\t{result.duration_s:.2f}" for row in rows)]
    return "".join(f"{line}\n" for line in lines).encode()


def _szcore_label(label: str) -> str:
    """Without what would split the cell, or make a formula of it."""
    return re.sub(r"^[-+]|[^\w .+#()/-]", "_", label.strip())


def _timeline(result: ScoreResult) -> bytes:
    columns = dict(result.timeline)
    del columns["derivations"], columns["suppression_ratio"]
    columns["seizure"] = [
        any(event.onset_s < time_s <= event.end_s for event in result.events)
        for time_s in result.timeline.time_s
    ]
    return spreadsheet.write_csv(list(columns), zip(*columns.values(), strict=True))


def _annotations(result: ScoreResult) -> bytes:
    from ictal.recordings.edf_writer import write_annotations
    from ictal.recordings.recording import Annotation

    annotations = [Annotation(0.0, None, f"Ictal verdict: {result.verdict}")]
    for event in result.events:
        annotations.append(Annotation(event.onset_s, event.end_s - event.onset_s, "seizure"))
        detail = f"detected, belief {event.belief:.2f}: {', '.join(event.channels) or event.source}"
        annotations.append(Annotation(event.detected_s, None, detail))
    annotations += [
        Annotation(one.onset_s, one.end_s - one.onset_s, one.kind.replace("_", " "))
        for one in result.findings
    ]
    return write_annotations(started_at=result.started_at, annotations=annotations)


def _plot(result: ScoreResult) -> bytes:
    from ictal.scores.plot import plot_png

    return plot_png(result)


EXPORTS: Mapping[Format, Export] = {
    "json": Export("application/json", _json),
    "tsv": Export("text/tab-separated-values; charset=utf-8", _szcore),
    "csv": Export(spreadsheet.MEDIA_TYPE, _timeline),
    "edf": Export("application/octet-stream", _annotations),
    "png": Export("image/png", _plot),
}
