"""Places a source's chunks on the pipeline's clock, which never runs back.

Counting samples says where a chunk belongs, and its timestamp checks that count. The difference
is the *error*, in whole samples. A large, sudden error is a step, and is followed at once. A small
one may only be timestamps that come in bunches, so it is followed when it has lasted through a
whole window. Windows are counted in samples, so exact timestamps give the same result however the
stream is cut into chunks.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from pydantic import BaseModel

from app.ingest.feed import IngestError
from detectors.conditioning.seconds import MAX_SLIP_S
from ictal.streams import ChunkError, StreamDescription, check_time

SUDDEN_S = 3.5
"""Bunched timestamps are up to about 3 s off. More than this, from one chunk on, is a step."""
LEAP_S = 10.0
"""A gap this much longer than the wait for it cannot have passed for a sender in real time."""
WINDOW_S = 5.0
"""Longer than a bunch, so that each window holds a timestamp that is right."""
STEP_S = 0.25
"""A lasting error of this size is a step. A smaller one is drift, and is nudged away."""
DEADBAND_S = 0.02
"""A lasting error below this is not worth a nudge."""
RATE_WINDOWS = 5
"""Windows through which the error must outrun the nudges before the rate is called wrong."""
RESENT_S = 600.0
"""After a restart, a sender may send this much again of what was already analysed."""
_REMEMBERED_SHIFTS = 2048
"""Minutes' worth even while a wrong rate shifts every chunk; otherwise shifts are rare."""


class Span(NamedTuple):
    """The chunk's `samples[first:stop]` begin at `start_s` on the pipeline's clock."""

    start_s: float
    first: int
    stop: int


@dataclass(frozen=True, slots=True)
class Notice:
    """Something to report. A `gap` is lost samples or a clock that stepped forward."""

    kind: Literal["gap", "step_back", "step_forward", "wrong_rate"]
    size_s: float
    message: str


class Placement(NamedTuple):
    spans: list[Span]
    """Push these in order. Usually one; none if every sample was received before."""
    repeated: int
    """Leading samples that were received before."""
    notices: list[Notice]


class ClockPosition(BaseModel, frozen=True):
    """Enough of a `StreamClock` to go on with after a restart."""

    origin: float
    source_id: str | None
    rate_hz: float
    next_index: int | None
    base_s: float
    samples: int
    end_s: float
    shift_s: float
    last_chunk: tuple[int, float]


class StreamClock:
    """Keep one per stream of an admission, and call `begin` at each connection.

    `origin` is the Unix time, on the source's clock, of second 0 on the pipeline's. A bed's
    streams share one. If it is None, the first chunk sets it.
    """

    def __init__(self, origin: float | None = None) -> None:
        self.origin = origin
        self.next_index: int | None = None
        self.end_s = -math.inf
        """Where the last placed sample ends."""
        self.measured_rate_hz: float | None = None
        """Set while the rate is plainly not the declared one."""
        self._source_id: str | None = None
        self._rate_hz = math.nan
        self._window = 0
        self._base_s: float | None = None
        self._position = 0
        self._shifts = deque([(-math.inf, 0.0)], maxlen=_REMEMBERED_SHIFTS)
        """(from_s, shift_s): from there on the pipeline's clock is that far ahead."""
        self._connecting = True
        self._last_chunk = (0, -math.inf)
        """Its first index, and the time of its middle."""
        self._resumed = False
        """Nothing new has come since `resume`."""
        self._skipped: range | None = None
        """The first indices of a leap that only one chunk has borne out so far."""
        self._error = self._corrected = self._counted = 0
        self._low, self._high = math.inf, -math.inf
        self._history: deque[tuple[float, float]] = deque(maxlen=RATE_WINDOWS)

    def position(self) -> ClockPosition | None:
        """None before the first chunk."""
        if self.origin is None or self._base_s is None:
            return None
        return ClockPosition(
            origin=self.origin,
            source_id=self._source_id,
            rate_hz=self._rate_hz,
            next_index=self.next_index,
            base_s=self._base_s,
            samples=self._position,
            end_s=self.end_s,
            shift_s=self._shifts[-1][1],
            last_chunk=self._last_chunk,
        )

    def resume(self, at: ClockPosition) -> None:
        self.origin, self.next_index, self.end_s = at.origin, at.next_index, at.end_s
        self._source_id, self._rate_hz, self._last_chunk = at.source_id, at.rate_hz, at.last_chunk
        self._base_s, self._position, self._resumed = at.base_s, at.samples, True
        self._shifts[0] = (-math.inf, at.shift_s)

    def begin(self, description: StreamDescription, *, not_before_s: float = -math.inf) -> None:
        """A connection starts. `not_before_s` is the end of a stream that this one replaces."""
        if description.rate_hz != self._rate_hz or not_before_s > self.end_s:
            self.end_s = max(self.end_s, not_before_s)
            self._base_s, self._position, self.next_index = None, 0, None
        elif description.source_id is None or description.source_id != self._source_id:
            self.next_index = None
        if self.next_index is None:
            self.measured_rate_hz = None
        self._resumed &= self._base_s is not None and description.source_id == self._source_id
        self._source_id, self._rate_hz = description.source_id, description.rate_hz
        self._window = round(max(WINDOW_S, 4 * (description.chunk_s or 0)) * self._rate_hz)
        self._connecting = True

    def place(
        self, time: float, index: int | None, count: int, waited_s: float = math.inf, now: float = 0
    ) -> Placement:
        """Place a chunk of `count` samples. Raises IngestError, with nothing changed.

        `waited_s` is the time since the chunk before, if the sender runs in real time. `now` is
        the server's Unix time.
        """
        try:
            check_time(time)
        except ChunkError as error:
            raise IngestError("bad_chunk", str(error)) from None
        repeated = 0
        if self._resumed or index != self.next_index:
            repeated = self._count_repeated(time, index, count) or self._count_resent(
                time, index, count, now
            )
        placement = Placement([], repeated, [])
        if repeated == count:
            return placement
        counted = index is not None and self.next_index is not None
        expected = self.next_index or 0
        index = expected if index is None else index
        leapt = counted and index - expected > LEAP_S * self._rate_hz
        self._skipped = range(expected, expected + count + 1) if leapt else None
        self._locate(
            time + repeated / self._rate_hz,
            lost=index - expected if counted else 0,
            trust_time=self._connecting and not (counted and index + repeated >= expected),
            unseen_s=max(0.0, waited_s - (count - repeated) / self._rate_hz),
            notices=placement.notices,
        )
        self._connecting = self._resumed = False
        self._last_chunk = (index, time + count / self._rate_hz / 2)
        self.next_index = index + count
        self._advance(repeated, count, placement)
        return placement

    def source_time(self, time_s: float) -> float:
        """A moment of the pipeline as Unix time on the source's clock, which may step back."""
        return (self.origin or 0.0) + time_s - self._shift_at(time_s)

    @property
    def offset_s(self) -> float:
        """Added to the newest moment of the pipeline, it gives Unix time on the source's clock."""
        return (self.origin or 0.0) - self._shift_at(self.end_s)

    def move_by(self, shift_s: float) -> None:
        """Put all that follows elsewhere on the pipeline's clock, with the same source times."""
        if self.origin is not None and self._base_s is not None:
            self.origin -= shift_s
            self._base_s += shift_s
            self.end_s += shift_s
            last_s = self._shifts[-1][1]
            self._shifts.clear()
            self._shifts.append((-math.inf, last_s))

    def _shift_at(self, time_s: float) -> float:
        for from_s, shift_s in reversed(self._shifts):
            if from_s < time_s:
                return shift_s
        return self._shifts[0][1]

    def _count_repeated(self, time: float, index: int | None, count: int) -> int:
        if index is None or self.next_index is None or index >= self.next_index:
            return 0
        if self._skipped and index in self._skipped:
            return 0  # The stream goes on where it was, so the chunk that leapt was wrong.
        last_index, last_middle = self._last_chunk
        if index <= last_index and time > last_middle:
            return 0  # An old index at a new time: the counter restarted or wrapped.
        return min(count, self.next_index - index)

    def _count_resent(self, time: float, index: int | None, count: int, now: float) -> int:
        """After a restart, a sender without `source_id` cannot be told where to go on."""
        if not self._resumed or self.next_index is not None:
            return 0
        behind_s = self.source_time(self.end_s) - time
        if index is None:
            same_run = abs(time - now) > LEAP_S or behind_s < LEAP_S
        else:
            last_index, last_middle = self._last_chunk
            same_run = abs(time + (last_index - index) / self._rate_hz - last_middle) < LEAP_S
        resent = same_run and 0 < behind_s <= RESENT_S
        return min(count, round(behind_s * self._rate_hz)) if resent else 0

    def _locate(
        self, time: float, *, lost: int, trust_time: bool, unseen_s: float, notices: list[Notice]
    ) -> None:
        """Measure the error of the next sample, and follow it now if it is beyond doubt."""
        if self.origin is None:
            self.origin = time
        time_s = time - self.origin + self._shifts[-1][1]
        if self._base_s is None:
            self._base_s = self.end_s if math.isfinite(self.end_s) else time_s
        # Rounding just off the half keeps float noise from deciding a gap of half a sample.
        error = math.floor((time_s - self._base_s) * self._rate_hz + 0.51) - self._position
        sudden = SUDDEN_S * self._rate_hz
        if (
            0 < lost <= (unseen_s + LEAP_S) * self._rate_hz
            and abs(error - lost - self._error) <= sudden
        ):
            self._step(lost, notices)
            error -= lost
        if trust_time or min(abs(error), abs(error - self._error)) > sudden:
            if error > (unseen_s + LEAP_S) * self._rate_hz:
                error = self._absorb(error, lost, unseen_s, trust_time, notices)
            self._step(error, notices)
            error = self._counted = 0
            self._low, self._high = math.inf, -math.inf
            self._history.clear()
        elif self.measured_rate_hz is not None and error:
            # Gaps every few seconds would blind the analysis, so only the times follow.
            self._shift(-error)
            self._corrected += error
            error = 0
        self._error = error

    def _absorb(
        self, error: int, lost: int, unseen_s: float, anew: bool, notices: list[Notice]
    ) -> int:
        """Take a leap for a step of the clock. Gives the samples that are really missing."""
        missing = round(unseen_s * self._rate_hz) if anew or unseen_s > SUDDEN_S else 0
        if 0 < lost <= (unseen_s + LEAP_S) * self._rate_hz:
            missing = lost
        self._shift(missing - error)
        size_s = (error - missing) / self._rate_hz
        message = f"the source's clock stepped forward by {size_s:.3f} s"
        notices.append(Notice("step_forward", size_s, message))
        return missing

    def _advance(self, first: int, count: int, placement: Placement) -> None:
        assert self._base_s is not None
        spans, joined = placement.spans, False
        while first < count:
            taken = min(count - first, max(1, self._window - self._counted))
            if joined:
                spans[-1] = spans[-1]._replace(stop=first + taken)
            else:
                start_s = self._base_s + self._position / self._rate_hz
                spans.append(Span(start_s, first, first + taken))
            first += taken
            self._counted += taken
            self._position = position = self._position + taken
            self.end_s = max(self.end_s, self._base_s + position / self._rate_hz)
            self._low, self._high = min(self._low, self._error), max(self._high, self._error)
            if self._counted >= self._window:
                self._close_window(placement.notices)
            joined = self._position == position

    def _close_window(self, notices: list[Notice]) -> None:
        """Follow the part of the error that lasted through the window."""
        lasting = int(max(self._low, 0) + min(self._high, 0))
        jitter = self._high - self._low
        self._history.append((self._low + self._corrected, jitter))
        self._judge_rate(notices)
        if self.measured_rate_hz is not None:
            correction = 0
        elif abs(lasting) > max(STEP_S * self._rate_hz, jitter):
            correction = lasting
            self._step(correction, notices)
        elif abs(lasting) > max(DEADBAND_S * self._rate_hz, jitter / 2):
            correction = max(-self._max_nudge, min(self._max_nudge, lasting))
            self._position += correction
        else:
            correction = 0
        self._error -= correction
        self._corrected += correction
        self._counted, self._low, self._high = 0, math.inf, -math.inf

    def _judge_rate(self, notices: list[Notice]) -> None:
        if len(self._history) < RATE_WINDOWS:
            return
        errors, jitters = zip(*self._history, strict=True)
        gains = [after - before for before, after in pairwise(errors)]
        steady = min(gains) > self._max_nudge or max(gains) < -self._max_nudge
        if not steady or abs(sum(gains)) <= 2 * max(jitters):
            self.measured_rate_hz = None
            return
        known = self.measured_rate_hz is not None
        stretch = max(1e-3, 1 + sum(gains) / len(gains) / self._window)
        self.measured_rate_hz = self._rate_hz / stretch
        if not known:
            message = (
                f"the timestamps give {self.measured_rate_hz:.4g} samples a second, "
                f"but {self._rate_hz:g} Hz was declared; correct the rate or the timestamps"
            )
            notices.append(Notice("wrong_rate", 0.0, message))

    def _step(self, samples: int, notices: list[Notice]) -> None:
        size_s = abs(samples) / self._rate_hz
        if samples > 0:
            self._position += samples
            message = f"{size_s:.3f} s are missing: samples were lost, or the clock stepped forward"
            notices.append(Notice("gap", size_s, message))
        elif samples < 0:
            self._shift(-samples)
            if size_s >= STEP_S:
                message = f"the source's clock stepped back by {size_s:.3f} s"
                notices.append(Notice("step_back", size_s, message))

    def _shift(self, samples: int) -> None:
        self._shifts.append((self.end_s, self._shifts[-1][1] + samples / self._rate_hz))

    @property
    def _max_nudge(self) -> int:
        return max(1, math.floor(MAX_SLIP_S * self._rate_hz))
