"""Scores one recording: the bedside pipeline from its first sample to its last."""

from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

from detectors.conditioning.labels import UNITS, microvolts_per
from detectors.conditioning.overrides import Override
from detectors.decisions import Episode
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import Piece, Progress, Recording
from ictal.recordings.selection import Understood, select_streams
from ictal.scores import FileAnnotation, Finding, ScoredChannel, ScoredEvent, ScoreResult
from ictal.scoring.clips import ClipFiles
from ictal.scoring.evidence import evidence_of
from ictal.scoring.feed import feed
from ictal.scoring.timeline import TimelineBuilder

_PARSING_SHARE = 0.5
"""Of the progress, for formats that are parsed before they are analysed."""


@dataclass(frozen=True, slots=True)
class ScoreOptions:
    """What a user says about a file. See `open_recording`."""

    rate_hz: float | None = None
    unit: str | None = None
    overrides: tuple[Override, ...] = ()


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
        progress=parsing,
    )
    return score_recording(
        recording,
        model,
        progress=lambda share: progress(parsed + share * (1 - parsed)),
        clip_folder=clip_folder,
    )


def score_recording(
    recording: Recording,
    model: Model,
    *,
    progress: Progress = lambda _: None,
    clip_folder: Path | None = None,
) -> ScoreResult:
    selection = select_streams(recording)
    pipeline, builder = Pipeline(model), TimelineBuilder()
    clips = ClipFiles(clip_folder, pipeline.sources, recording.started_at) if clip_folder else None
    episodes: dict[tuple[str, int], Episode] = {}
    samples: Counter[str] = Counter()

    def before(piece: Piece) -> None:
        samples[piece.stream] += len(piece.samples)
        progress(min(1.0, piece.start_s / recording.duration_s))
        if clips:
            clips.follow(_seizures(episodes))

    for decision in feed(recording, pipeline, selection, before=before):
        builder.add(decision)
        episodes.update(_by_key(*decision.episodes, *decision.findings))
    episodes.update(_by_key(*pipeline.finish(), *pipeline.findings.finish()))
    if clips:
        clips.follow(_seizures(episodes), last=True)

    lead = selection.streams[-1]
    recorded_s = samples[lead.stream.name] / lead.stream.rate_hz
    warnings = [*recording.warnings, *selection.warnings]
    if (gaps_s := recording.duration_s - recorded_s) >= 1:
        warnings.append(f"gaps take {gaps_s:.6g} s of the recording; nothing is known about them")
    warnings += builder.warnings(recorded_s, has_eeg=bool(lead.layout.derivations))
    events = tuple(_event(episode, recording.duration_s) for episode in _seizures(episodes))
    findings = tuple(
        _finding(one, recording.duration_s)
        for one in episodes.values()
        if one.kind != "seizure" and one.end_reason != "superseded"
    )
    possible = [one for one in findings if one.kind == "possible_seizure"]
    warnings += [
        f"a possible seizure from {one.onset_s:.0f} s to {one.end_s:.0f} s; it looks like one, but "
        "no background before it shows whether this is the patient's usual EEG"
        for one in possible
    ]
    without_events = "undetermined" if possible else builder.verdict_without_events(recorded_s)
    return ScoreResult(
        verdict="seizure" if events else without_events,
        duration_s=round(recording.duration_s, 6),
        analysed_s=min(builder.usable_s, round(recorded_s, 6)),
        recorded_s=round(recorded_s, 6),
        started_at=recording.started_at,
        channels=tuple(map(_channel, selection.channels)),
        derivations=tuple(one.label for one in lead.layout.derivations),
        events=events,
        findings=findings,
        annotations=tuple(FileAnnotation(**one._asdict()) for one in recording.annotations()),
        timeline=builder.timeline,
        warnings=tuple(warnings),
        model=model.digest,
    )


def _by_key(*episodes: Episode) -> dict[tuple[str, int], Episode]:
    return {(one.kind, one.number): one for one in episodes}


def _seizures(episodes: dict[tuple[str, int], Episode]) -> list[Episode]:
    return [one for one in episodes.values() if one.kind == "seizure"]


def _finding(episode: Episode, duration_s: float) -> Finding:
    return Finding(
        kind=episode.kind,
        onset_s=max(0.0, episode.onset_s),
        end_s=duration_s if episode.end_s is None else episode.end_s,
        detected_s=episode.detected_s,
        channels=episode.channels,
    )


def _channel(channel: Understood) -> ScoredChannel:
    scale = microvolts_per(channel.unit) or 1.0
    symbol = next(unit for unit in UNITS if microvolts_per(unit) == scale)
    unit = channel.unit if channel.kind == "other" else symbol
    return ScoredChannel.model_validate(asdict(channel) | {"unit": unit})


def _event(episode: Episode, duration_s: float) -> ScoredEvent:
    reason = episode.end_reason or "signal_ended"
    return ScoredEvent(
        onset_s=max(0.0, episode.onset_s),
        detected_s=episode.detected_s,
        end_s=duration_s if episode.end_s is None else episode.end_s,
        end_reason="resolved" if reason == "superseded" else reason,
        superseded=reason == "superseded",
        belief=round(episode.belief, 4),
        plausibility=round(episode.plausibility, 4),
        channels=episode.channels,
        source=episode.source,
        evidence=evidence_of(episode),
    )
