"""Turns one admission's doubtful rhythms into `possible_seizure` alerts."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from app.ward import alarms
from app.ward.board import Board
from app.ward.evidence import details_of
from app.ward.watch import Moment
from detectors.findings import Episode

_KIND = "possible_seizure"
_MESSAGE = "Looks like a seizure, but there is no background yet to compare it with"


class PossibleSeizures:
    """Lives on the event loop. Its alerts count towards no burden, and never become a status."""

    def __init__(self, board: Board, identity: Callable[[], dict[str, Any]]) -> None:
        """`identity` gives the fields that tie an alert to its bed."""
        self.alert_ids: dict[int, str] = {}
        """By the number of their episode."""
        self._board = board
        self._identity = identity

    def take(self, episode: Episode, moment: Moment) -> None:
        if episode.number not in self.alert_ids:
            raised = alarms.raise_alert(
                _KIND,
                "medium",
                datetime.now(UTC),
                message=_MESSAGE,
                source=episode.source,
                onset=moment.signal_time(episode.onset_s),
                detected_at=moment.signal_time(episode.detected_s),
                **details_of(episode),
                **self._identity(),
            )
            self.alert_ids[episode.number] = self._board.add(raised).id
        alert = self._board.get(self.alert_ids[episode.number])
        if alert is None or alert.onset is None:
            return
        if episode.end_s is None:
            self._board.change(alert, alarms.amend(alert, **details_of(episode)))
        else:
            ended_at = alert.onset + timedelta(seconds=episode.end_s - episode.onset_s)
            self._board.end(alert, ended_at, episode.end_reason or "resolved")

    def start_over(self) -> None:
        """The pipeline was replaced, and numbers its episodes anew."""
        self.alert_ids.clear()
        self.end_unknown()

    def end_unknown(self) -> None:
        """The pipeline has stopped or is a new one, so nothing will tell when a rhythm ends."""
        for alert in self._board.of_bed(self._identity()["bed"]):
            if alert.kind == _KIND:
                self._board.end(alert, alert.detected_at or alert.raised_at, "signal_ended")
