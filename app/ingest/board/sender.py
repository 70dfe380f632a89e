"""Sends a board's samples to a bed, and starts the board again when it falls silent."""

import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from app.ingest.board.device import Board, BoardError, Reading
from app.ingest.board.packets import COUNTERS, SampleNumbers
from ictal.client.stream import Stream as Sender

_POLL_S = 0.1
_RESTART_AFTER_S = 5.0
"""A wireless board stalls for a second or two without harm."""


class BoardSender:
    """It sends nothing while the board is silent, so the bed raises `signal_lost`."""

    def __init__(self, board: Board, sender: Sender, warn: Callable[[str], None]) -> None:
        self._board, self._sender, self._warn = board, sender, warn
        self._next_index = 0

    def run(self) -> None:
        """The board has been started. It goes on until it is interrupted."""
        while True:
            try:
                self._send_until_silent()
            except BoardError as error:
                self._warn(str(error))
            if self._board.is_playback:
                self._warn("the file gives no more samples")
                time.sleep(_POLL_S)
            else:
                self._restart()

    def _send_until_silent(self) -> None:
        numbers = SampleNumbers(COUNTERS.get(self._board.model), self._board.stream.rate_hz)
        first_index, heard_at = self._next_index, time.monotonic()
        while True:
            reading = self._board.read()
            if len(reading.samples):
                self._send(reading, numbers, first_index)
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > _RESTART_AFTER_S:
                return
            if len(reading.samples) < self._board.stream.rate_hz / 2:
                time.sleep(_POLL_S)

    def _send(self, reading: Reading, numbers: SampleNumbers, first_index: int) -> None:
        lost_before = numbers.lost
        indices = first_index + numbers.number(reading.counts, reading.times)
        breaks = np.flatnonzero(np.diff(indices) > 1) + 1
        for first, stop in pairwise([0, *breaks, len(indices)]):
            # The newest sample has waited least for its stamp.
            start = reading.times[-1] - (indices[-1] - indices[first]) / self._board.stream.rate_hz
            self._sender.send(reading.samples[first:stop], time=start, index=indices[first])
        self._next_index = int(indices[-1]) + 1
        if numbers.lost > lost_before:
            self._warn("packets are lost; check the board's battery and its distance")

    def _restart(self) -> None:
        self._warn("the board is silent, so it is started again")
        while True:
            self._board.stop()
            time.sleep(_POLL_S)
            try:
                return self._board.start()
            except BoardError as error:
                self._warn(str(error))
                time.sleep(_RESTART_AFTER_S)
