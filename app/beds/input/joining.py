"""Joins the chunks of one second, since the queue, the archive and the analysis pay for each."""

from collections.abc import Callable

import numpy as np

from app.analysis import commands


class ChunkJoiner:
    """`pass_on` gets each command, whether it is due, and its seconds of signal."""

    def __init__(self, pass_on: Callable[[commands.SignalCommand, bool, float], None]) -> None:
        self._pass_on = pass_on
        self._held: list[commands.Samples] = []
        self._held_s = self._until_s = 0.0

    def add(self, command: commands.SignalCommand, due: bool, signal_s: float) -> None:
        """A chunk that is not `due` finishes no second, so nothing waits for it."""
        if not isinstance(command, commands.Samples):
            self.release()
            self._pass_on(command, due, signal_s)
            return
        if self._held and not self._follows_on(command):
            self.release()
        self._held.append(command)
        self._held_s, self._until_s = self._held_s + signal_s, command.start_s + signal_s
        if due:
            self.release(due=True)

    def release(self, *, due: bool = False) -> None:
        """Pass on what is held."""
        if not self._held:
            return
        held, signal_s, self._held, self._held_s = self._held, self._held_s, [], 0.0
        first = held[0]
        if len(held) > 1:
            samples = np.concatenate([one.samples for one in held])
            first = commands.Samples(first.stream, first.start_s, samples, first.offset_s)
        self._pass_on(first, due, signal_s)

    def _follows_on(self, chunk: commands.Samples) -> bool:
        last = self._held[-1]
        return (
            abs(chunk.start_s - self._until_s) < 1e-7
            and chunk.offset_s == last.offset_s
            and chunk.stream == last.stream
        )
