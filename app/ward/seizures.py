"""Turns one admission's episodes into alerts, and escalates those that go on."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from app.store.alerts import StoredAlert
from app.store.clips import Clip
from app.ward import alarms, burden
from app.ward.board import Board
from app.ward.evidence import details_of
from app.ward.possible_seizures import PossibleSeizures
from app.ward.recorder import AFTER_S, BEFORE_S, Key
from app.ward.settings import WardSettings
from app.ward.watch import Moment
from detectors.episodes import MAX_BLIND_S, SEEN_TO_END_S
from detectors.findings import Decision, Episode
from detectors.judge import ACTIVE_BELIEF
from ictal.messages import Burden

CALM_S = 30
"""This much usable, calm signal ends a seizure from before a restart. An episode that opens
sooner continues it. It is longer than a fresh pipeline takes to find a seizure in progress."""
_RESENT_S = 600.0
"""After a restart, a device may send this much again of what was already analysed."""
_MESSAGES = {"eeg": "Seizure", "ecg": "Possible seizure: the heart alone, with no usable EEG"}


@dataclass(slots=True)
class _Seizure:
    """Times are on the pipeline's clock."""

    alert_id: str
    source: str | None
    onset_s: float
    end_s: float | None = None
    rejected: bool = False
    episode: Episode | None = None
    """The newest copy. None if the pipeline does not know it, as after a restart."""
    calm_s: int = 0
    continued: bool = False
    """It began under an earlier pipeline, whose clip and stronger evidence are kept."""
    follows: "_Seizure | None" = None
    """The seizure that had not stopped when this one began."""
    leaps: tuple[tuple[float, float], ...] = ()
    """(from_s, size_s) of gaps that may be steps of the clock, and so do not count."""

    def counted_from_s(self, until_s: float) -> float:
        return self.onset_s + sum(
            size_s for from_s, size_s in self.leaps if from_s + size_s <= until_s
        )

    def seizing_since_s(self, until_s: float) -> float:
        """A new onset does not set back the time for which the patient has been seizing."""
        if self.follows and not self.follows.rejected:
            return self.follows.seizing_since_s(until_s)
        return self.counted_from_s(until_s)

    def span_s(self, now_s: float) -> tuple[float, float]:
        end_s = now_s if self.end_s is None else self.end_s
        return self.counted_from_s(end_s), end_s

    def witness(self, decision: Decision) -> None:
        if decision.calm:
            self.calm_s += 1
        elif decision.eeg.mass.belief >= ACTIVE_BELIEF["eeg"]:
            self.calm_s = 0

    @property
    def seen_to_stop(self) -> bool:
        """Its episode only waits for a relapse."""
        return self.episode is not None and self.source == "eeg" and self.calm_s >= SEEN_TO_END_S

    def move_by(self, shift_s: float) -> None:
        self.onset_s += shift_s
        if self.end_s is not None:
            self.end_s += shift_s


class Seizures:
    """Lives on the event loop, as the listener of the admission's `Watch`."""

    def __init__(
        self,
        board: Board,
        settings: WardSettings,
        *,
        identity: Callable[[], dict[str, Any]],
        save_clip: Callable[[str, Clip], None],
        earlier: Iterable[StoredAlert] = (),
        replayed: bool = False,
    ) -> None:
        """`identity` gives the fields that tie an alert to its bed. `earlier` are its seizures.

        `replayed` says that the signal will begin in the past, on the clock that they were on.
        """
        self._board = board
        self._settings = settings
        self._identity = identity
        self._save_clip = save_clip
        self._possible = PossibleSeizures(board, identity)
        self._moment: Moment | None = None
        self._started_at = time.monotonic()
        self._by_number: dict[int, _Seizure] = {}
        self._all: list[_Seizure] = []
        self._before_restart: list[StoredAlert] = []
        self._replayed_onsets: dict[str, datetime] = {}
        for alert in earlier:
            self.add(alert).continued = True
            if replayed and alert.onset:
                self._replayed_onsets[alert.id] = alert.onset
            if alert.source != "clinician" and _age_s(alert) < burden.WINDOW_S:
                self._before_restart.append(alert)

    @property
    def seizing(self) -> bool:
        return bool(self._ongoing())

    @property
    def needs_calm(self) -> bool:
        """Whether it must hear of calm seconds too."""
        return self._moment is None or any(one.episode is None for one in self._ongoing())

    def now_s(self, moment: Moment | None = None) -> float:
        """The pipeline's clock. Without signal, it runs on with the wall clock."""
        moment = moment or self._moment
        if moment is None:
            return time.monotonic() - self._started_at
        return moment.decision.time_s + time.monotonic() - moment.decided_at

    def add(self, alert: StoredAlert, latest: Moment | None = None) -> _Seizure:
        """Count a seizure that this pipeline did not find: an earlier one, or a marked one."""
        onset = alert.onset or alert.raised_at
        ago_s = _age_s(alert) + ((alert.detected_at or onset) - onset).total_seconds()
        seizure = _Seizure(alert.id, alert.source, self.now_s(latest) - ago_s)
        if alert.ended_at is not None:
            seizure.end_s = seizure.onset_s + (alert.ended_at - onset).total_seconds()
        self._all.append(seizure)
        self.reviewed(alert)
        return seizure

    def reviewed(self, alert: StoredAlert) -> None:
        for seizure in self._all:
            if seizure.alert_id == alert.id:
                seizure.rejected = alert.review is not None and alert.review.verdict == "rejected"

    def burden(self, now_s: float, *, stay_s: float, monitored_s: float = 0.0) -> Burden:
        """Of seizures in the EEG or marked by a clinician, less the rejected ones."""
        spans = [one.span_s(now_s) for one in self._all if not one.rejected and one.source != "ecg"]
        return burden.measure(spans, now_s, stay_s=stay_s, monitored_s=monitored_s)

    def second(self, moment: Moment) -> None:
        if self._moment is None:
            shift_s = moment.decision.time_s - self.now_s()  # The clock is only now known.
            for seizure in self._all:
                seizure.move_by(shift_s)
            self._place_in_replay(moment)
            self._possible.end_unknown()
        self._moment = moment
        for episode in moment.decision.episodes:
            self._take(episode, moment)
        for seizure in self._ongoing():
            if seizure.episode is None:
                self._count_calm(seizure, moment)
            else:
                seizure.witness(moment.decision)
        for number, seizure in list(self._by_number.items()):
            if seizure.episode and self._outlasts_its_echo(seizure, moment):
                del self._by_number[number]
                self._take(seizure.episode, moment)
        # An episode stays open for a while after it stops, which must not count as its length.
        if not moment.decision.calm:
            self._escalate(moment.decision.time_s)

    def tick(self) -> None:
        """A seizure whose signal is lost has not ended, so it escalates by the wall clock."""
        heard_at = self._moment.decided_at if self._moment else self._started_at
        if self._all and time.monotonic() - heard_at > self._settings.signal_timeout_s:
            self._escalate(self.now_s())

    def finished(self, episodes: Sequence[Episode], stopped: bool) -> None:
        if self._moment:
            for episode in episodes:
                self._take(episode, self._moment)
        if stopped:
            self.stop("signal_ended")
            self._possible.end_unknown()

    def restarted(self) -> None:
        """The pipeline was replaced, and numbers its episodes anew."""
        self._by_number.clear()
        self._possible.start_over()
        for seizure in self._ongoing():
            seizure.episode, seizure.continued = None, True

    def leap(self, from_s: float, size_s: float) -> None:
        for seizure in self._ongoing():
            seizure.leaps += ((from_s, size_s),)

    def clip(self, key: Key, clip: Clip) -> None:
        if isinstance(key, str):
            self._save_clip(key, clip)
        elif alert_id := self._possible.alert_ids.get(key):
            self._save_clip(alert_id, clip)
        elif (seizure := self._by_number.get(key)) and (
            not seizure.continued or self._shows_the_start(seizure, clip)
        ):
            self._save_clip(seizure.alert_id, clip)

    def stop(self, reason: str, alert_id: str | None = None) -> bool:
        """End one ongoing seizure now, or all. True if the pipeline still holds one open."""
        stopped = [one for one in self._ongoing() if alert_id in (None, one.alert_id)]
        for seizure in stopped:
            self._end(seizure, self.now_s(), reason)
        return any(one.episode for one in stopped)

    def _place_in_replay(self, first: Moment) -> None:
        """The first second is not the present, so earlier seizures are younger than they seem."""
        for seizure in self._all:
            if onset := self._replayed_onsets.get(seizure.alert_id):
                shift_s = onset.timestamp() - first.offset_s - seizure.onset_s
                if 0 < shift_s < burden.WINDOW_S:
                    seizure.move_by(shift_s)

    def _shows_the_start(self, seizure: _Seizure, clip: Clip) -> bool:
        onset = self._replayed_onsets.get(seizure.alert_id)
        return onset is not None and clip.start <= onset.timestamp() - BEFORE_S / 2

    def _escalate(self, now_s: float) -> None:
        """Raise what is due. Each is a new alarm, so it sounds whatever was acknowledged."""
        settings = self._settings
        for seizure in self._ongoing():
            if seizure.seen_to_stop:
                continue
            lasted_s = now_s - seizure.seizing_since_s(now_s)
            if lasted_s >= settings.prolonged_s:
                message = f"The seizure has lasted {_spoken(settings.prolonged_s)}"
                self._raise_once("prolonged_seizure", message, seizure, now_s)
            if lasted_s >= settings.status_s:
                message = f"Possible status epilepticus: {_spoken(settings.status_s)} of seizure"
                self._raise_once("possible_status", message, seizure, now_s)
            elif seizure.source != "ecg" and self._hour_share(now_s) >= settings.status_share:
                message = f"Possible status epilepticus: {settings.status_share:.0%} of an hour"
                self._raise_once("possible_status", message, seizure, now_s)

    def _hour_share(self, now_s: float) -> float:
        return self.burden(now_s, stay_s=burden.WINDOW_S).seizure_s / burden.WINDOW_S

    def _ongoing(self) -> list[_Seizure]:
        return [one for one in self._all if one.end_s is None]

    def _take(self, episode: Episode, moment: Moment) -> None:
        if episode.kind == "possible_seizure":
            # After a restart, the doubtful rhythm may be a seizure whose alarm is still open.
            if episode.number in self._possible.alert_ids or not self.seizing:
                self._possible.take(episode, moment)
            return
        seizure = self._by_number.get(episode.number)
        if seizure is None:
            seizure = self._by_number[episode.number] = self._begin(episode, moment)
        seizure.episode = episode
        if seizure.end_s is not None or (alert := self._board.get(seizure.alert_id)) is None:
            return
        if seizure.continued and episode.end_s is not None and episode.end_s < seizure.onset_s:
            seizure.episode = None  # A replay found something before it, which cannot end it.
            del self._by_number[episode.number]
            return
        details = details_of(episode)
        if seizure.continued and details["belief"] < (alert.belief or 0):
            details = {}
        if episode.end_s is None:
            self._board.change(alert, alarms.amend(alert, **details))
        else:
            self._end(seizure, episode.end_s, episode.end_reason or "resolved", **details)

    def _begin(self, episode: Episode, moment: Moment) -> _Seizure:
        self._forget_before(moment.decision.time_s - burden.WINDOW_S)
        if echoed := self._echoed(episode, moment):
            return echoed
        for orphan in (one for one in self._ongoing() if one.episode is None):
            if episode.onset_s - orphan.onset_s > MAX_BLIND_S:
                self._end(orphan, episode.onset_s, "signal_ended")  # So that this one sounds.
            elif orphan.source == episode.source:
                orphan.calm_s = 0
                return orphan
            elif orphan.source == "ecg":
                self._end(orphan, episode.onset_s, "superseded")
        alert = alarms.raise_alert(
            "seizure",
            "medium" if episode.source == "ecg" else "high",
            datetime.now(UTC),
            message=_MESSAGES[episode.source],
            source=episode.source,
            onset=moment.signal_time(episode.onset_s),
            detected_at=moment.signal_time(episode.detected_s),
            **details_of(episode),
            **self._identity(),
        )
        self._board.add(alert)
        seizure = _Seizure(alert.id, episode.source, episode.onset_s)
        seizure.follows = self._by_number.get(episode.number - 1) if episode.continues else None
        self._all.append(seizure)
        return seizure

    def _echoed(self, episode: Episode, moment: Moment) -> _Seizure | None:
        """A seizure that ended before a restart, and whose signal is being sent again."""
        detected_at = moment.signal_time(episode.detected_s)
        for alert in self._before_restart:
            if alert.source != episode.source or not alert.onset or not alert.ended_at:
                continue
            if alert.onset <= detected_at <= max(alert.ended_at, alert.detected_at or alert.onset):
                self._before_restart.remove(alert)
                end_s = alert.ended_at.timestamp() - moment.offset_s
                return _Seizure(alert.id, None, episode.onset_s, end_s, continued=True)
        return None

    def _outlasts_its_echo(self, seizure: _Seizure, moment: Moment) -> bool:
        """What goes on well past the earlier seizure's end is not that seizure."""
        echo = seizure.source is None and seizure.episode and seizure.episode.end_s is None
        return bool(echo) and moment.decision.time_s > (seizure.end_s or 0.0) + AFTER_S

    def _forget_before(self, time_s: float) -> None:
        def recent(seizure: _Seizure) -> bool:
            held_open = seizure.episode is not None and seizure.episode.end_s is None
            return held_open or seizure.end_s is None or seizure.end_s > time_s

        self._all = list(filter(recent, self._all))
        self._by_number = {key: one for key, one in self._by_number.items() if recent(one)}

    def _count_calm(self, seizure: _Seizure, moment: Moment) -> None:
        decision, alert = moment.decision, self._board.get(seizure.alert_id)
        if alert and alert.detected_at:
            before_s = (alert.detected_at - moment.signal_time(decision.time_s)).total_seconds()
            if 0 <= before_s < _RESENT_S:
                return
        by_heart = seizure.source == "ecg" and decision.ecg.state == "monitoring"
        if (decision.calm or by_heart) and not decision.seizing:
            seizure.calm_s += 1
            if seizure.calm_s >= CALM_S:
                self._end(seizure, decision.time_s - CALM_S, "resolved")

    def _end(self, seizure: _Seizure, end_s: float, reason: str, **details: Any) -> None:
        seizure.end_s = max(end_s, seizure.onset_s)
        if alert := self._board.get(seizure.alert_id):
            self._board.end(alert, self._signal_time(seizure, alert, end_s), reason, **details)

    def _raise_once(self, kind: str, message: str, seizure: _Seizure, now_s: float) -> None:
        alert = self._board.get(seizure.alert_id)
        if alert is None or any(one.kind == kind for one in self._board.escalations(alert)):
            return
        escalation = alarms.raise_alert(
            kind,
            alert.priority,
            datetime.now(UTC),
            message=message,
            seizure_id=alert.id,
            detected_at=self._signal_time(seizure, alert, now_s),
            **alert.model_dump(include={"onset", "source", "belief", "plausibility", "channels"}),
            **self._identity(),
        )
        self._board.add(escalation)

    def _signal_time(self, seizure: _Seizure, alert: StoredAlert, time_s: float) -> datetime:
        """Counted from its onset, so that no step of the source's clock changes its length."""
        onset = alert.onset or alert.raised_at
        counted = onset + timedelta(seconds=time_s - seizure.onset_s)
        if seizure.continued and self._moment:
            # Across a restart the count is only the wall clock's guess.
            stamped = self._moment.signal_time(time_s)
            if stamped >= onset and abs((stamped - counted).total_seconds()) < _RESENT_S:
                return stamped
        return counted


def _age_s(alert: StoredAlert) -> float:
    return max(0.0, (datetime.now(UTC) - alert.raised_at).total_seconds())


def _spoken(seconds: float) -> str:
    return f"{seconds / 60:g} minutes" if seconds >= 120 else f"{seconds:g} seconds"
