"""One admission's pipeline and all that follows each of its seconds, on the analysis thread."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Protocol

from app.store.clips import Clip
from app.ward.burden import Coverage
from app.ward.debounce import Breaks, Debouncer
from app.ward.overload import EVIDENCE_WAITS_AT_LAG_S
from app.ward.recorder import Key, Recorder
from detectors.arrays import Floats
from detectors.conditioning.layout import Layout
from detectors.conditioning.ring import RingBuffer
from detectors.findings import ENOUGH_USABLE, Decision, Episode, Evidence
from detectors.pipeline import Pipeline
from detectors.tuning import Tuning

_log = logging.getLogger(__name__)

BACKLOG_S = 120
"""How far back a viewer who has just connected can see."""
_FAILURES_BEFORE_RESTART = 3
"""One failure may be one odd second. More say that the pipeline's state is broken."""
_SKIPPED_S = 2
"""Of a gap, this much counts as blind: enough for gaps to add up, too little for one to alarm."""


@dataclass(frozen=True, slots=True)
class Moment:
    """A decision with its place on the clocks."""

    decision: Decision
    offset_s: float
    """Added to a time of the pipeline, it gives Unix time on the signal's clock."""
    decided_at: float
    """On the monotonic clock."""

    def signal_time(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(max(0.0, time_s + self.offset_s), UTC)


class Observer(Protocol):
    def __call__(
        self, bed: str, admission_id: str, pipeline: Pipeline, decision: Decision, time: float, /
    ) -> None:
        """Called on the analysis thread for each second, so it must be quick and never wait.

        `time` is the end of the second, as Unix time on the signal's clock.
        """


class Listener(Protocol):
    """The event loop's side, which hears only of the seconds that matter to an alarm."""

    def second(self, moment: Moment) -> None: ...

    def finished(self, episodes: Sequence[Episode], stopped: bool) -> None: ...

    def restarted(self) -> None: ...

    def clip(self, key: Key, clip: Clip) -> None: ...


class Watch:
    """Its methods run in the bed's lane. The event loop reads the public attributes."""

    def __init__(
        self,
        bed: str,
        admission_id: str,
        *,
        make_pipeline: Callable[[], Pipeline],
        listener: Listener,
        post: Callable[..., Any],
        show: Callable[["Watch"], None],
        observers: Sequence[Observer],
        clip_max_s: int,
    ) -> None:
        self.bed = bed
        self.admission_id = admission_id
        self.latest: Moment | None = None
        self.recent: deque[Moment] = deque(maxlen=BACKLOG_S)
        self.faults = Debouncer()
        """By channel."""
        self.findings = Debouncer()
        """`blind`, `mostly_blind` and `suppressed`."""
        self.breaks = Breaks()
        self.coverage = Coverage()
        self.seconds = self.gate_seconds = 0
        self.error: tuple[float, str] | None = None
        """When the analysis last failed, on the monotonic clock, and how."""
        self.tell_calm = True
        """The listener sets this while it needs to hear of calm seconds too."""
        self._show = show
        self._make_pipeline = make_pipeline
        self._pipeline = make_pipeline()
        self._listener = listener
        self._post = post
        self._observers = observers
        self._recorder = Recorder(clip_max_s, lambda key, clip: post(listener.clip, key, clip))
        self._layouts: dict[str, Layout] = {}
        self._episodes: set[int] = set()
        self._first_s: int | None = None
        self._failures = 0
        self._dismissed_until_s: float | None = None

    @property
    def rings(self) -> tuple[RingBuffer | None, RingBuffer | None]:
        """The EEG's and the ECG's."""
        brain, heart = self._pipeline.brain, self._pipeline.heart
        return brain.trace if brain else None, heart.trace if heart else None

    def tune(self, tuning: Tuning) -> None:
        self._pipeline.tuning = tuning

    def open(self, name: str, layout: Layout) -> None:
        self._layouts[name] = layout
        try:
            self._pipeline.open(name, layout)
        except Exception as error:
            self._fail(error)

    def close(self, name: str) -> None:
        if self._layouts.pop(name, None) is not None:
            if episodes := self._pipeline.close(name):
                self._record(episodes)
                self._post(self._listener.finished, episodes, False)
            if self._dismissed_until_s is not None:
                self.finish()
            self.save_clips()

    def rewind(self, name: str) -> None:
        if name in self._layouts:
            self._pipeline.rewind(name)

    def push(
        self, name: str, start_s: float, samples: Floats, offset_s: float, arrived_at: float
    ) -> None:
        hurried = time.monotonic() - arrived_at > EVIDENCE_WAITS_AT_LAG_S
        self._pipeline.hurry(hurried)
        try:
            for decision in self._pipeline.push(name, start_s, samples):
                self._follow(Moment(decision, offset_s, time.monotonic()), hurried=hurried)
        except Exception as error:
            self._fail(error)

    def finish(self, *, stopped: bool = False) -> None:
        """End the open episodes. `stopped` says that monitoring stops by plan."""
        self._dismissed_until_s = None
        episodes = self._pipeline.finish()
        self._record(episodes)
        self._post(self._listener.finished, episodes, stopped)
        self.save_clips()

    def dismiss(self, for_s: float) -> None:
        """A clinician says that the open episode is over, or was none.

        While it stays open, it could hide a new seizure. So it is cut off as soon as the signal
        fails, and at the latest after `for_s`.
        """
        if self._episodes and self.latest:
            self._dismissed_until_s = self.latest.decision.time_s + for_s
            if not any(layout.derivations for layout in self._layouts.values()):
                self.finish()

    def mark(self, alert_id: str, onset: float, end: float) -> Evidence:
        """Keep a clip of a stretch given in Unix time, and say what it looked like."""
        if self.latest is None:
            return Evidence()
        offset_s = self.latest.offset_s
        onset_s, end_s = onset - offset_s, end - offset_s
        if end_s < self._earliest_s():
            return Evidence()
        self._recorder.begin(alert_id, onset_s, earliest_s=self._earliest_s(), offset_s=offset_s)
        self._recorder.end(alert_id, end_s)
        self.save_clips()
        brain, middle_s = self._pipeline.brain, round((onset_s + end_s) / 2)
        return Evidence(
            signature=self._pipeline.signature(onset_s, end_s),
            band_energies=brain.band_energies(middle_s) if brain else (),
        )

    def save_clips(self) -> None:
        if self.latest:
            self._gather(self.latest, save=True)

    def _follow(self, moment: Moment, *, hurried: bool) -> None:
        decision = moment.decision
        if self.tell_calm or decision.seizing or decision.episodes:
            self._post(self._listener.second, moment)
        if self._first_s is None or decision.time_s <= self._first_s:
            self._first_s = round(decision.time_s) - 1
        self._failures = 0
        self._assess(decision)
        self.latest = moment
        self.recent.append(moment)
        self._record(decision.episodes)
        if self._recorder and not (hurried and decision.episodes):  # The next second catches up.
            self._gather(moment)
        if (until_s := self._dismissed_until_s) is not None:
            new_onset = any(one.detected_s == decision.time_s for one in decision.episodes)
            if new_onset or not decision.seizing:
                self._dismissed_until_s = None
            elif decision.time_s >= until_s or not decision.eeg.usable:
                self.finish()
        self._show(self)
        signal_time = decision.time_s + moment.offset_s
        for observer in self._observers:
            try:
                observer(self.bed, self.admission_id, self._pipeline, decision, signal_time)
            except Exception as error:
                self._note(f"an observer failed with {type(error).__name__}", error)

    def _assess(self, decision: Decision) -> None:
        eeg, ecg = decision.eeg, decision.ecg
        self.seconds += 1
        self.gate_seconds += eeg.gate_open
        self.coverage.add(decision.time_s, usable=eeg.usable)
        faults: dict[str, str] = dict(eeg.faults)
        if ecg.state == "blind" and (label := self._ecg_label()):
            faults[label] = ecg.fault or "out_of_step"
        self.faults.update(faults)
        if (
            self.latest
            and (skipped_s := round(decision.time_s - self.latest.decision.time_s) - 1) > 0
        ):
            self.breaks.update(usable=False)
            for _ in range(min(skipped_s, _SKIPPED_S)):
                self.findings.update({"blind": "blind", "mostly_blind": "mostly_blind"})
        if eeg.state == "absent":
            blind = mostly = ecg.state == "blind"
        else:
            blind, mostly = not eeg.usable, eeg.quality < ENOUGH_USABLE
        self.breaks.update(usable=not blind)
        findings = (("blind", blind), ("mostly_blind", mostly), ("suppressed", eeg.suppressed))
        was_blind = "mostly_blind" in self.findings.lasting
        self.findings.update({name: name for name, found in findings if found})
        if was_blind and "mostly_blind" not in self.findings.lasting:
            self.breaks = Breaks()  # Or a lesser alarm would follow the one that has cleared.
        if eeg.errors:
            self._note("; ".join(eeg.errors))

    def _ecg_label(self) -> str | None:
        layouts = self._layouts.values()
        return next((one.inputs[one.ecg].label for one in layouts if one.ecg is not None), None)

    def _record(self, episodes: Sequence[Episode]) -> None:
        for episode in episodes:
            if episode.number not in self._episodes:
                self._episodes.add(episode.number)
                self._recorder.begin(
                    episode.number,
                    episode.onset_s,
                    earliest_s=self._earliest_s(),
                    offset_s=self.latest.offset_s if self.latest else 0.0,
                )
            if episode.end_s is not None:
                self._episodes.discard(episode.number)
                self._recorder.end(episode.number, episode.end_s)

    def _gather(self, moment: Moment, *, save: bool = False) -> None:
        self._recorder.gather(list(filter(None, self.rings)), moment.decision.time_s, save=save)

    def _earliest_s(self) -> int:
        held = (ring.end_s - ring.capacity_s for ring in self.rings if ring and ring.end_s)
        return math.ceil(max(self._first_s or 0, min(held, default=-math.inf)))

    def _note(self, cause: str, error: Exception | None = None) -> None:
        if self.error is None or self.error[1] != cause:
            _log.error("analysis of bed %r: %s", self.bed, cause, exc_info=error)
        self.error = (time.monotonic(), cause)

    def _fail(self, error: Exception) -> None:
        self._note(f"the pipeline failed with {type(error).__name__}", error)
        self._failures += 1
        if self._failures < _FAILURES_BEFORE_RESTART:
            return
        self._failures, self._dismissed_until_s, self.tell_calm = 0, None, True
        if self.latest:
            for number in self._episodes:
                self._recorder.end(number, self.latest.decision.time_s)
        self._episodes.clear()
        self.save_clips()
        self._post(self._listener.restarted)
        tuning, self._pipeline = self._pipeline.tuning, self._make_pipeline()
        self._pipeline.tuning = tuning
        for name, layout in self._layouts.items():
            self._pipeline.open(name, layout)
