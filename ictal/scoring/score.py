"""Scores one recording: the bedside pipeline from its first sample to its last."""

from dataclasses import dataclass
from pathlib import Path

from detectors.conditioning.overrides import Override
from detectors.conditioning.seconds import MAX_SLIP_S
from detectors.eeg.tuning import Sensitivity, Tuning
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import Piece, Progress, Recording
from ictal.recordings.selection import select_streams
from ictal.scores import ScoreResult
from ictal.scoring.clips import ClipFiles
from ictal.scoring.feed import feed
from ictal.scoring.result import ResultBuilder

_PARSING_SHARE = 0.5
"""Of the progress, for formats that are parsed before they are analysed."""


@dataclass(frozen=True, slots=True)
class ScoreOptions:
    """What a user says about a file. See `open_recording`."""

    rate_hz: float | None = None
    unit: str | None = None
    overrides: tuple[Override, ...] = ()
    labels: tuple[str, ...] = ()
    sensitivity: Sensitivity = "normal"
    suffix: str = ""


def score_file(
    path: Path,
    model: Model,
    options: ScoreOptions,
    *,
    progress: Progress = lambda _: None,
    clip_folder: Path | None = None,
) -> ScoreResult:
    """Raises RecordingError if the file cannot be read, or has nothing to analyse."""
    parsed = 0.0

    def parsing(share: float) -> None:
        nonlocal parsed
        parsed = share * _PARSING_SHARE
        progress(parsed)

    recording = open_recording(
        path,
        rate_hz=options.rate_hz,
        unit=options.unit,
        overrides=options.overrides,
        labels=options.labels,
        suffix=options.suffix,
        progress=parsing,
    )
    return score_recording(
        recording,
        model,
        sensitivity=options.sensitivity,
        progress=lambda share: progress(parsed + share * (1 - parsed)),
        clip_folder=clip_folder,
    )


def score_recording(
    recording: Recording,
    model: Model,
    *,
    sensitivity: Sensitivity = "normal",
    progress: Progress = lambda _: None,
    clip_folder: Path | None = None,
) -> ScoreResult:
    selection, pipeline = select_streams(recording), Pipeline(model, Tuning(sensitivity))
    builder = ResultBuilder(pipeline, selection)
    clips = ClipFiles(clip_folder, pipeline.sources, recording.started_at) if clip_folder else None
    lead, samples, due_s, nudged_s = selection.streams[-1].stream, 0, 0.0, 0.0

    def before(piece: Piece) -> None:
        nonlocal samples, due_s, nudged_s
        if piece.stream == lead.name:
            samples += len(piece.samples)
            nudged_s += piece.start_s - due_s if abs(piece.start_s - due_s) < MAX_SLIP_S else 0
            due_s = piece.start_s + len(piece.samples) / lead.rate_hz
        progress(min(1.0, piece.start_s / recording.duration_s))
        if clips:
            clips.follow(builder.seizures)

    for decision in feed(recording, pipeline, selection, before=before):
        builder.add(decision)
    result = builder.finish(recording, samples, nudged_s)
    if clips:
        clips.follow(builder.seizures, last=True)
    return result
