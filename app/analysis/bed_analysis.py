"""One admission's analysis: commands in, results out. It alone knows whether the bed is seizing.

It has no thread, clock or storage of its own, so the same commands always give the same results.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import singledispatchmethod

from app.analysis import commands, snapshot
from app.analysis.events import WINDOW_S, Event, Events
from app.analysis.finding_alarms import AlarmRule
from app.analysis.frames import frame_of, second_of
from app.analysis.overload import EVIDENCE_WAITS_AT_LAG_S, TRACES_THIN_AT_LAG_S
from app.analysis.results import (
    EventClip,
    Failure,
    Frame,
    RecentFrames,
    Result,
    State,
    Status,
    Trend,
)
from app.analysis.signal_faults import FaultTracker
from app.ingest.feed import layout_of
from detectors.conditioning.layout import Layout
from detectors.decisions import Decision, Evidence
from detectors.failures import Failures
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from detectors.trends import TrendMeter
from ictal.messages import CardiacAlarms, LiveFrame
from ictal.recordings.clips import ClipRecorder

BACKLOG_S = 120
"""How far back a viewer who has just connected can see."""
CLIP_BEFORE_S = 60
_FAILURES_BEFORE_RESTART = 3
"""One failure may be one odd second. More say that the pipeline's state is broken."""
_HOUR = 2**WINDOW_S - 1


@dataclass(frozen=True, slots=True)
class AnalysisSettings:
    model: Model
    dismissed_for_s: float
    clip_max_s: int
    clip_kinds: frozenset[str]
    alarm_rules: Mapping[str, AlarmRule] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        """A saved state is used only by an analysis with the same one."""
        return snapshot.fingerprint(self.model.digest, self.dismissed_for_s, self.clip_max_s)


@dataclass(slots=True)
class _Memory:
    """All that is saved."""

    pipeline: Pipeline
    events: Events
    clips: ClipRecorder
    status: Status = field(default_factory=Status)
    faults: FaultTracker = field(default_factory=FaultTracker)
    trends: TrendMeter = field(default_factory=TrendMeter)
    layouts: dict[str, Layout] = field(default_factory=dict)
    """Of the open streams."""


class BedAnalysis:
    def __init__(self, bed: str, admission_id: str, settings: AnalysisSettings) -> None:
        self._identity = {"bed": bed, "admission_id": admission_id}
        self._settings = settings
        self._memory = _Memory(
            Pipeline(settings.model),
            Events(admission_id, settings.dismissed_for_s, frozenset(settings.alarm_rules)),
            ClipRecorder(before_s=CLIP_BEFORE_S, longest_s=settings.clip_max_s),
        )
        self._failures = Failures()
        self._failed_in_a_row = 0
        self._recent: deque[Status] = deque(maxlen=BACKLOG_S)
        self._lights: tuple[bool, ...] = ()
        self._cardiac_alarms: CardiacAlarms = "around_seizures"
        self._lag_s = 0.0
        self._restoring = self._placed = False
        self._results: list[Result] = []

    def run(self, command: commands.Command, lag_s: float = 0.0) -> list[Result]:
        """It raises nothing. `lag_s` is how long the command has waited, and decides nothing."""
        self._lag_s = lag_s
        try:
            if isinstance(command, commands.Samples):  # Nearly all are, so they go the short way.
                self._samples(command)
            else:
                self._obey(command)
        except Exception as error:
            self._failures.note("the pipeline", error)
        if not isinstance(command, commands.Samples):
            self._conclude(command)
        results, self._results = self._results, []
        results += map(Failure, self._failures.take())
        return results

    def _conclude(self, command: commands.Command) -> None:
        if changed := self._give_events():
            self._results += () if self._restoring else (self._memory.status,)
            self._record(changed)
        if isinstance(
            command, commands.Close | commands.Stop | commands.GiveClips | commands.Resume
        ):
            with self._failures.guard("clips"):
                self._give_clips(all=True)

    @singledispatchmethod
    def _obey(self, command: commands.Command) -> None:
        raise TypeError(f"{command!r} is no command")

    def _samples(self, command: commands.Samples) -> None:
        pipeline = self._memory.pipeline
        pipeline.episodes.evidence.hurried = self._lag_s > EVIDENCE_WAITS_AT_LAG_S
        try:
            for decision in pipeline.decide(command.stream, command.start_s, command.samples):
                self._follow(decision, command.offset_s)
                self._failed_in_a_row = 0
        except Exception:
            self._failed_in_a_row += 1
            if self._failed_in_a_row >= _FAILURES_BEFORE_RESTART:
                self._replace_pipeline()
            raise

    def _follow(self, decision: Decision, offset_s: float) -> None:
        """The alarm comes first. What follows it may fail without harm."""
        memory, before = self._memory, self._memory.status
        if not self._placed:
            self._placed = True
            memory.events.place(decision.time_s, offset_s)
        memory.events.step(decision, offset_s, memory.pipeline.episodes)
        if silent := memory.events.silent():
            with self._failures.guard("findings"):
                self._sound(silent, decision)
        passed_s = round(decision.time_s - before.time_s) if before.decision else 1
        first_s = round(decision.time_s) - 1
        labels = {name: one.label for name, one in memory.pipeline.sources.others.items()}
        memory.status = Status(
            decision,
            offset_s,
            tuple(memory.events.all.values()),
            memory.faults.step(decision, passed_s - 1, labels),
            before.seconds + 1,
            before.gate_seconds + decision.eeg.gate_open,
            first_s if before.first_s is None else min(before.first_s, first_s),
            _shifted(before.usable, passed_s) | decision.eeg.usable,
        )
        changed = self._give_events()
        self._recent.append(memory.status)
        if not self._restoring:
            self._results += (memory.status, *map(Failure, decision.errors))
        if changed or memory.clips:
            self._record(changed)
        try:
            if row := memory.trends.step(memory.pipeline.sources.eeg, decision):
                self._results.append(Trend(decision.time_s + offset_s, row))
        except Exception as error:
            self._failures.note("trends", error)
        for light in () if self._restoring else self._lights:
            with self._failures.guard("the live view"):
                self._results.append(self._frame(len(self._recent) - 1, light=light))

    def _sound(self, findings: list[Event], decision: Decision) -> None:
        events, now_s = self._memory.events, decision.time_s
        for one in findings:
            rule, shows = (
                self._settings.alarm_rules[one.kind],
                decision.values.get(f"{one.kind}_share"),
            )
            if shows and rule.is_met(one, now_s, events.all.values(), self._cardiac_alarms):
                events.sound(one.id, now_s)

    def _give_events(self) -> list[Event]:
        memory = self._memory
        changed = memory.events.take_changed()
        if changed:
            memory.status = replace(memory.status, events=tuple(memory.events.all.values()))
            self._results += () if self._restoring else changed
        return changed

    def _record(self, changed: list[Event]) -> None:
        memory = self._memory
        with self._failures.guard("clips"):
            for event in changed:
                if self._needs_clip(event):
                    memory.clips.begin(event.id, event.onset_s, earliest_s=self._earliest_s())
                memory.clips.end(event.id, event.end_s)
            if not (changed and self._lag_s > EVIDENCE_WAITS_AT_LAG_S):  # The next second does.
                self._give_clips(all=False)

    def _needs_clip(self, event: Event) -> bool:
        """Only in the second of its detection, so that no later part replaces a stored clip."""
        if event.kind in self._settings.alarm_rules:
            return not event.silent and event.detected_s == self._memory.status.time_s
        begins = event.episode and event.episode.detected_s == self._memory.status.time_s
        seen_whole = event.detected_s > self._earliest_s() + CLIP_BEFORE_S / 2
        is_own = event.episode and event.episode.detected_s == event.detected_s
        return event.kind in self._settings.clip_kinds and bool(begins and (is_own or seen_whole))

    def _give_clips(self, *, all: bool) -> None:
        memory = self._memory
        rings = memory.pipeline.sources.traces
        for clip in memory.clips.gather(rings, memory.status.time_s, all=all):
            if event := memory.events.all.get(clip.key):
                self._results.append(EventClip(clip, event.time_of(clip.start_s)))

    def _earliest_s(self) -> int:
        rings = self._memory.pipeline.sources.traces
        held_s = min((one.end_s - one.capacity_s for one in rings if one.end_s), default=-math.inf)
        return math.ceil(max(self._memory.status.first_s or 0, held_s))

    def _frame(self, at: int, *, light: bool) -> Frame:
        status, before = self._recent[at], self._recent[at - 1].decision if at else None
        assert status.decision
        sources, traces = self._memory.pipeline.sources, self._lag_s < TRACES_THIN_AT_LAG_S
        fields = frame_of(status.decision, before, sources, light=light, traces=traces)
        fields |= self._identity | second_of(status.decision, status.offset_s)
        return Frame(status.seconds, light, LiveFrame.model_validate(fields))

    def _replace_pipeline(self) -> None:
        memory, self._failed_in_a_row = self._memory, 0
        memory.events.lose_episodes(memory.status.time_s)
        memory.pipeline = Pipeline(self._settings.model, memory.pipeline.tuning)
        for name, layout in memory.layouts.items():
            memory.pipeline.open(name, layout)

    @_obey.register
    def _open(self, command: commands.Open) -> None:
        memory, name = self._memory, command.description.stream
        layout = layout_of(command.description, command.corrections)
        if layout.derivations and (other := memory.pipeline.sources.eeg_stream) not in (None, name):
            self._close(commands.Close(other or ""))
        memory.layouts[name] = layout
        memory.pipeline.open(name, layout)

    @_obey.register
    def _close(self, command: commands.Close) -> None:
        memory = self._memory
        if memory.layouts.pop(command.stream, None):
            ended = memory.pipeline.close(command.stream)
            memory.events.take(ended, memory.status.offset_s, cut=True)
        if command.for_good:
            memory.pipeline.sources.forget(command.stream)

    @_obey.register
    def _rewind(self, command: commands.Rewind) -> None:
        if command.stream in self._memory.layouts:
            self._memory.pipeline.sources.rewind(command.stream)

    @_obey.register
    def _leap(self, command: commands.Leap) -> None:
        self._memory.events.leap(command.from_s, command.size_s)

    @_obey.register
    def _stop(self, command: commands.Stop) -> None:
        memory = self._memory
        ended = (*memory.pipeline.finish(), *memory.pipeline.findings.finish())
        memory.events.take(ended, memory.status.offset_s, cut=True)
        memory.events.stop(memory.status.time_s if memory.status.decision else math.inf)

    @_obey.register
    def _tune(self, command: commands.Tune) -> None:
        self._memory.pipeline.tuning = command.tuning
        self._cardiac_alarms = command.cardiac_alarms

    @_obey.register
    def _review(self, command: commands.Review) -> None:
        self._memory.events.review(command.event)

    @_obey.register
    def _mark(self, command: commands.Mark) -> None:
        memory, marked = self._memory, command.event
        known = memory.status.decision is not None
        memory.events.add(
            marked, memory.status.offset_s if known else marked.detected - command.now_s
        )
        event, evidence = memory.events.all[marked.id], Evidence()
        if memory.status.decision and (end_s := event.end_s or 0.0) >= self._earliest_s():
            memory.clips.begin(event.id, event.onset_s, earliest_s=self._earliest_s())
            memory.clips.end(event.id, end_s)
            self._give_clips(all=True)
            evidence = memory.pipeline.episodes.evidence.of_stretch(event.onset_s, end_s)
        self._results.append(evidence)

    @_obey.register
    def _show(self, command: commands.Show) -> None:
        self._lights = command.lights

    @_obey.register
    def _backlog(self, command: commands.Backlog) -> None:
        places = range(len(self._recent))[-command.seconds :]
        frames = (self._frame(at, light=command.light) for at in places)
        self._results.append(RecentFrames(tuple(frames)))

    @_obey.register
    def _clips(self, command: commands.GiveClips) -> None:
        """`run` gives them."""

    @_obey.register
    def _save(self, command: commands.Save) -> None:
        self._results.append(State(snapshot.save(self._memory, self._settings.model)))

    @_obey.register
    def _restore(self, command: commands.Restore) -> None:
        self._restoring, offset_s = True, command.offset_s
        if command.state:
            with self._failures.guard("the saved state"):
                self._memory = snapshot.load(command.state, self._settings.model)
        if self._memory.status.decision:
            offset_s = self._memory.status.offset_s
        self._placed = offset_s is not None
        self._memory.events.restore(command.events, offset_s)

    @_obey.register
    def _resume(self, command: commands.Resume) -> None:
        memory, self._restoring = self._memory, False
        # Their alerts may not have been stored.
        memory.status = replace(memory.status, events=tuple(memory.events.all.values()))
        self._results += (*memory.status.events, memory.status)


def _shifted(bits: int, by: int) -> int:
    """When an EEG returns with old samples, time runs back."""
    return bits << min(by, WINDOW_S) & _HOUR if by >= 0 else bits >> -by
