"""One admission's seizures and findings: the pipeline's episodes, and what clinicians said.

An episode lives in one pipeline. An event has the id of its alert, and outlives restarts.
"""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from detectors.decisions import Decision, Episode
from detectors.episode_end import MAX_BLIND_S
from detectors.episodes import CALM_NEEDED_S, EpisodeTracker
from detectors.findings import FINDINGS

WINDOW_S = 3600
"""Events are kept for as long as they count towards the burden."""
UNSEEN_S = 20
"""After a longer break in the signal, activity may be another seizure than the dismissed one."""
LULL_S = 3
"""So may activity after this much calm. The belief takes up to 20 s to fall after a seizure."""
_EARLY_S = 10
"""Signal that is analysed again may be judged this much sooner than it first was."""
_TIMES = ("onset_s", "detected_s", "end_s", "dismissed_s")


@dataclass(frozen=True, slots=True)
class StoredEvent:
    """What an alert says of its event. Times are Unix time on the signal's clock."""

    id: str
    kind: str
    source: str
    onset: float
    detected: float
    end: float | None = None
    end_reason: str | None = None
    dismissed: bool = False
    """A clinician gave it that end, and has not taken that back."""
    rejected: bool = False
    age_s: float = 0.0
    """Since it was raised, by the wall clock."""
    corrected: tuple[float, float] | None = None
    """The onset and the end that a reader gave it, in seconds from its own onset."""


@dataclass(frozen=True, slots=True)
class Event:
    """Times named `_s` are on the pipeline's clock."""

    id: str
    kind: str
    source: str
    onset: float
    """Unix time on the signal's clock."""
    onset_s: float
    detected_s: float
    end_s: float | None = None
    end_reason: str | None = None
    dismissed_s: float | None = None
    """When a clinician ended or rejected it. Its episode goes on, in case that is taken back."""
    rejected: bool = False
    episode: Episode | None = None
    """The newest copy."""
    follows: str | None = None
    """The seizure that had not stopped when this one began, or that a suppression came after."""
    leaps: tuple[tuple[float, float], ...] = ()
    """(from_s, size_s) of gaps that may be steps of the clock, and so do not count."""
    corrected: tuple[float, float] | None = None
    silent: bool = False
    """It is a finding that has not met the rule of its alarm."""

    @property
    def stop_s(self) -> float | None:
        """Its end as the ward knows it."""
        return self.end_s if self.dismissed_s is None else self.dismissed_s

    def time_of(self, time_s: float) -> float:
        """Counted from its onset, so that no step of the source's clock changes its length."""
        return self.onset + time_s - self.onset_s

    def span(self, now_s: float) -> tuple[float, float, str, bool]:
        """As `seizure_spans` takes it."""
        if self.corrected and self.stop_s is not None:
            onset_s, end_s = (self.onset_s + one for one in self.corrected)
            return onset_s, end_s, self.source, self.rejected
        end_s = now_s if self.stop_s is None else self.stop_s
        leapt_s = sum(size_s for from_s, size_s in self.leaps if from_s + size_s <= end_s)
        return self.onset_s + leapt_s, end_s, self.source, self.rejected


class Events:
    def __init__(
        self, admission_id: str, dismissed_for_s: float, silent_kinds: frozenset[str]
    ) -> None:
        """A dismissed seizure that goes on for `dismissed_for_s` is a new one."""
        self._admission_id = admission_id
        self._silent_kinds = silent_kinds
        self.all: dict[str, Event] = {}
        self._dismissed_for_s = dismissed_for_s
        self._changed: dict[str, None] = {}
        self._open: dict[tuple[str, int], str] = {}
        """The event of each open episode, by the episode's kind and number."""
        self._seen_s: dict[str, float] = {}
        """For each open event that no episode follows, when it was last known to go on."""
        self._stopped: set[str] = set()
        """Those that were cut short by their sender, which may be back with the next chunk."""
        self._forgotten: set[str] = set()
        self._calm_s, self._calm_at_s = 0, 0.0
        """The length and the last second of the lull in a dismissed seizure."""

    def take_changed(self) -> list[Event]:
        changed, self._changed = self._changed, {}
        return [self.all[event_id] for event_id in changed if event_id in self.all]

    def restore(self, stored: Iterable[StoredEvent], offset_s: float | None) -> None:
        """Until the signal's clock is known, the present is 0, and events lie at their age."""
        for one in stored:
            if one.id in self.all:
                self.review(one)
                if one.end is not None and not one.dismissed and self.all[one.id].end_s is None:
                    self._end(one.id, self._time_s(one.id, one.end), one.end_reason)
            elif one.id not in self._forgotten and (one.end is None or one.age_s < WINDOW_S):
                self.add(one, one.detected + one.age_s if offset_s is None else offset_s)

    def add(self, stored: StoredEvent, offset_s: float) -> None:
        """One that this pipeline did not find: an earlier one, or a marked one."""
        times_s = (stored.onset - offset_s, stored.detected - offset_s)
        self.all[stored.id] = Event(stored.id, stored.kind, stored.source, stored.onset, *times_s)
        if stored.end is not None and not stored.dismissed:
            self._end(stored.id, stored.end - offset_s, stored.end_reason)
        self.review(stored)

    def place(self, now_s: float, offset_s: float) -> None:
        """The first second has come. An event's own times hold, unless the clock is another."""
        for event in list(self.all.values()):
            shift_s = event.onset - offset_s - event.onset_s
            shift_s = shift_s if event.onset_s + shift_s < now_s + WINDOW_S else now_s
            times_s = {name: getattr(event, name) for name in _TIMES}
            moved = {
                name: time_s + shift_s for name, time_s in times_s.items() if time_s is not None
            }
            self.all[event.id] = replace(event, **moved)
            if event.id in self._seen_s:
                self._seen_s[event.id] += shift_s

    def review(self, stored: StoredEvent) -> None:
        if (before := self.all.get(stored.id)) is None:
            return
        dismissed_s = self._time_s(before.id, stored.end or 0.0) if stored.dismissed else None
        event = self._update(
            before.id, dismissed_s=dismissed_s, rejected=stored.rejected, corrected=stored.corrected
        )
        if event.stop_s is not None:
            self._seen_s.pop(event.id, None)
        elif event.id not in self._open.values():
            self._seen_s.setdefault(event.id, before.dismissed_s or event.detected_s)

    def silent(self) -> list[Event]:
        return [self.all[one] for one in self._open.values() if self.all[one].silent]

    def sound(self, event_id: str, now_s: float) -> None:
        self._update(event_id, silent=False, detected_s=now_s)

    def leap(self, from_s: float, size_s: float) -> None:
        for event_id in self._open.values():
            self._update(event_id, leaps=(*self.all[event_id].leaps, (from_s, size_s)))

    def step(self, decision: Decision, offset_s: float, tracker: EpisodeTracker) -> None:
        self.take((*decision.episodes, *decision.findings), offset_s)
        for (kind, _), event_id in list(self._open.items()):
            if kind != "seizure":
                continue
            if (stopped_s := self._lull_before(self.all[event_id], decision)) is not None:
                self._end(event_id, stopped_s, "resolved")
            if stopped_s is not None or self._could_hide_another(self.all[event_id], decision):
                self.take(tracker.finish(), offset_s)
        for event_id, seen_s in list(self._seen_s.items()):
            if decision.time_s >= seen_s:
                self._hand_over(self.all[event_id], tracker, offset_s)
        if decision.time_s % 60 == 0:
            self._forget_before(decision.time_s - WINDOW_S)

    def take(self, episodes: Iterable[Episode], offset_s: float, *, cut: bool = False) -> None:
        """`cut` says that they end only because their stream does."""
        for episode in episodes:
            key = (episode.kind, episode.number)
            if key not in self._open:
                self._open[key] = self._continued_by(episode) or self._begin(episode, offset_s)
                self._seen_s.pop(self._open[key], None)
            event = self._update(self._open[key], episode=episode)
            if episode.end_s is not None:
                del self._open[key]
                if event.end_s is None:
                    self._end(event.id, episode.end_s, episode.end_reason)
                    if cut and episode.end_reason == "signal_ended":
                        self._stopped.add(event.id)

    def lose_episodes(self, now_s: float) -> None:
        """The pipeline was replaced."""
        self._seen_s |= {one: now_s for one in self._open.values() if self.all[one].stop_s is None}
        self._open.clear()

    def stop(self, now_s: float) -> None:
        """Monitoring stops by plan. End the events so far that no episode follows."""
        for event_id, seen_s in list(self._seen_s.items()):
            if self.all[event_id].onset_s <= now_s:
                self._end(event_id, seen_s, "signal_ended")

    def _begin(self, episode: Episode, offset_s: float) -> str:
        seizures = (one for one in reversed(self.all.values()) if one.kind == "seizure")
        follows = episode.continues or episode.kind == "postictal_suppression"
        before = (one.id for one in seizures if one.episode and follows)
        dismissed = (one for one in self.all.values() if one.dismissed_s is not None)
        ends_s = (one.end_s for one in dismissed if one.end_s and one.end_s < episode.detected_s)
        onset_s = max([episode.onset_s, *(() if episode.kind in self._silent_kinds else ends_s)])
        event = Event(
            self._id_for(episode, onset_s + offset_s),
            episode.kind,
            episode.source,
            onset_s + offset_s,
            onset_s,
            episode.detected_s,
            follows=next(before, None),
            silent=episode.kind in self._silent_kinds,
        )
        self.all[event.id] = event
        return event.id

    def _id_for(self, episode: Episode, onset: float) -> str:
        """A finding may have no alert to recall it after a crash, so it gets the same id again."""
        same = str(
            uuid.uuid5(uuid.NAMESPACE_OID, f"{self._admission_id} {episode.kind} {onset:.0f}")
        )
        return same if episode.kind in FINDINGS and same not in self.all else str(uuid.uuid4())

    def _continued_by(self, episode: Episode) -> str | None:
        """The event whose signal this is: sent again, or going on after a restart or a stop."""
        at_s = episode.detected_s
        for event in reversed(self.all.values()):
            alike = (event.kind, event.source) == (episode.kind, episode.source)
            if not alike or event.id in self._open.values() or at_s < event.onset_s - _EARLY_S:
                continue
            if event.stop_s is None:
                if at_s <= self._seen_s.get(event.id, event.detected_s) + MAX_BLIND_S:
                    return event.id
            elif event.episode is None and at_s <= max(event.stop_s, event.detected_s):
                return event.id
            elif event.id in self._stopped and at_s - (event.end_s or 0) <= CALM_NEEDED_S:
                self._stopped.remove(event.id)
                return self._update(event.id, end_s=None, end_reason=None).id
        return None

    def _lull_before(self, event: Event, decision: Decision) -> float | None:
        """When a dismissed seizure stopped, if activity has just returned after a lull."""
        if event.dismissed_s is None or decision.time_s < event.dismissed_s:
            self._calm_s = 0
        elif decision.calm:
            self._calm_s, self._calm_at_s = self._calm_s + 1, decision.time_s
        elif self._calm_s < LULL_S:
            self._calm_s = 0
        elif decision.eeg.mass.belief > 1 / 2:
            stopped_s, self._calm_s = self._calm_at_s - self._calm_s, 0
            return stopped_s
        return None

    def _could_hide_another(self, event: Event, decision: Decision) -> bool:
        """Whether an episode that is open, though its alarm has ended, must now be cut off."""
        if event.stop_s is None or decision.time_s < event.stop_s - UNSEEN_S:
            return False
        if event.dismissed_s is None:  # Its signal is being analysed again.
            return decision.time_s > event.stop_s + CALM_NEEDED_S
        too_long = decision.time_s >= event.dismissed_s + self._dismissed_for_s
        return too_long or decision.seen_to_stop or decision.unseen_s > UNSEEN_S

    def _hand_over(self, event: Event, tracker: EpisodeTracker, offset_s: float) -> None:
        """Let the pipeline find the end of an open seizure that it did not see begin."""
        seen_s = self._seen_s[event.id]
        if event.kind != "seizure" or any(kind == "seizure" for kind, _ in self._open):
            self._end(event.id, seen_s, "signal_ended")
            return
        del self._seen_s[event.id]
        if any(kind == "possible_seizure" for kind, _ in self._open):
            self.take(tracker.finish(), offset_s)
        episode = tracker.reopen(event.source, event.onset_s, seen_s)
        self._open[episode.kind, episode.number] = self._update(event.id, episode=episode).id

    def _end(self, event_id: str, end_s: float, reason: str | None) -> None:
        self._seen_s.pop(event_id, None)
        self._update(event_id, end_s=max(end_s, self.all[event_id].onset_s), end_reason=reason)

    def _time_s(self, event_id: str, time: float) -> float:
        return self.all[event_id].onset_s + time - self.all[event_id].onset

    def _update(self, event_id: str, **changes: Any) -> Event:
        event = self.all[event_id] = replace(self.all[event_id], **changes)
        self._changed[event_id] = None
        return event

    def _forget_before(self, time_s: float) -> None:
        for event in list(self.all.values()):
            ended = event.stop_s is not None and event.stop_s < time_s
            if ended and event.id not in self._open.values():
                self._forgotten.add(self.all.pop(event.id).id)
