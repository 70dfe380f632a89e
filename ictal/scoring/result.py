"""Adds a pipeline's decisions up to a score result."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from detectors.conditioning.labels import UNITS, microvolts_per
from detectors.decisions import Decision, Episode
from detectors.findings.measures.continuity import continuity_of
from detectors.pipeline import Pipeline
from ictal.recordings.recording import Recording
from ictal.recordings.selection import Selection, Understood
from ictal.scores import FileAnnotation, Finding, ScoredChannel, ScoredEvent, ScoreResult
from ictal.scoring.evidence import evidence_of
from ictal.scoring.timeline import TimelineBuilder


class ResultBuilder:
    def __init__(self, pipeline: Pipeline, selection: Selection) -> None:
        self._pipeline = pipeline
        self._selection = selection
        self._timeline = TimelineBuilder()
        self._episodes: dict[tuple[str, int], Episode] = {}

    @property
    def seizures(self) -> list[Episode]:
        return [one for one in self._episodes.values() if one.kind == "seizure"]

    @property
    def open_findings(self) -> tuple[str, ...]:
        ongoing = (one.kind for one in self._episodes.values() if one.end_s is None)
        return tuple(kind for kind in ongoing if kind != "seizure")

    def add(self, decision: Decision) -> Mapping[str, float]:
        """Call it before the pipeline goes on. Gives the derivations' scores."""
        eeg = self._pipeline.sources.eeg
        scores = eeg.scores() if eeg else {}
        self._timeline.add(decision, scores)
        self._episodes |= _by_key(*decision.episodes, *decision.findings)
        return scores

    def finish(self, recording: Recording, samples: int, nudged_s: float = 0.0) -> ScoreResult:
        """`samples` is how many the EEG's stream had, or without one the ECG's.

        `nudged_s` is how far its clock has drifted, which is no gap.
        """
        pipeline, selection, timeline = self._pipeline, self._selection, self._timeline
        self._episodes |= _by_key(*pipeline.finish(), *pipeline.findings.finish())
        lead = selection.streams[-1]
        recorded_s = samples / lead.stream.rate_hz
        warnings = [*recording.warnings, *selection.warnings]
        if (gaps_s := recording.duration_s - recorded_s - nudged_s) >= 1:
            warnings.append(
                f"gaps take {gaps_s:.6g} s of the recording; nothing is known about them"
            )
        warnings += timeline.warnings(recorded_s, has_eeg=bool(lead.layout.derivations))
        findings = tuple(
            _finding(one, recording.duration_s)
            for one in self._episodes.values()
            if one.kind != "seizure" and one.end_reason != "superseded"
        )
        events = _with_suppression(
            [_event(one, recording.duration_s) for one in self.seizures], findings
        )
        ratio = timeline.suppression_ratio()
        possible = [one for one in findings if one.kind == "possible_seizure"]
        warnings += [
            f"a possible seizure from {one.onset_s:.0f} s to {one.end_s:.0f} s; it looks like one, "
            "but no background before it shows whether this is the patient's usual EEG"
            for one in possible
        ]
        calm = "undetermined" if possible else timeline.verdict_without_events(recorded_s)
        return ScoreResult(
            verdict="seizure" if events else calm,
            duration_s=round(recording.duration_s, 6),
            analysed_s=min(timeline.usable_s, round(recorded_s, 6)),
            recorded_s=round(recorded_s, 6),
            started_at=recording.started_at,
            channels=tuple(map(_channel, selection.channels)),
            derivations=tuple(one.label for one in lead.layout.derivations),
            events=events,
            findings=tuple(sorted(findings, key=lambda one: one.onset_s)),
            continuity=None if ratio is None else continuity_of(ratio),
            suppression_ratio=ratio,
            annotations=tuple(FileAnnotation(**one._asdict()) for one in recording.annotations()),
            timeline=timeline.timeline,
            warnings=tuple(warnings),
            model=pipeline.model.digest,
        )


def _by_key(*episodes: Episode) -> dict[tuple[str, int], Episode]:
    return {(one.kind, one.number): one for one in episodes}


def _finding(episode: Episode, duration_s: float) -> Finding:
    return Finding(
        kind=episode.kind,
        onset_s=round(max(0.0, episode.onset_s), 2),
        end_s=duration_s if episode.end_s is None else episode.end_s,
        detected_s=episode.detected_s,
        channels=episode.channels,
        side=episode.side,
        rate_hz=episode.rate_hz,
        uncertain=episode.uncertain,
    )


def _with_suppression(
    events: list[ScoredEvent], findings: Sequence[Finding]
) -> tuple[ScoredEvent, ...]:
    for finding in (one for one in findings if one.kind == "postictal_suppression"):
        before = [
            at for at, one in enumerate(events) if one.detected_s <= (finding.detected_s or 0)
        ]
        if before and (event := events[before[-1]]).postictal_suppression_s is None:
            length_s = round(finding.end_s - finding.onset_s, 1)
            events[before[-1]] = event.model_copy(update={"postictal_suppression_s": length_s})
    return tuple(events)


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
