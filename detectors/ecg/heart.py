"""One patient's ECG: beats and a belief every second, and wave measures on demand."""

from collections import deque
from statistics import median

from detectors.arrays import Floats
from detectors.conditioning.ring import RingBuffer
from detectors.ecg.beats import RATE_HZ, BeatFinder, conditioner, filter_delay_s
from detectors.findings import CardiacFindings, HeartState
from detectors.fusion import Mass


class Heart:
    def __init__(self, label: str, rate_hz: float) -> None:
        self.trace = RingBuffer((label,), rate_hz=RATE_HZ, capacity_s=240)
        self._filters = conditioner(rate_hz)
        self._finder = BeatFinder(filter_delay_s(rate_hz))
        self._beats: deque[tuple[float, float]] = deque(maxlen=9)
        self._rates: deque[float] = deque(maxlen=150)

    def step(self, end_s: int, microvolts: Floats) -> HeartState:
        """Take the second that ends at `end_s`: (samples,), with NaN where missing."""
        samples = self._filters.step(end_s, microvolts[:, None])
        self.trace.write(end_s, samples)
        beats = self._finder.step(end_s, samples[0])
        self._beats.extend((beat.time_s, beat.contrast) for beat in beats)
        if len(self._beats) < 9:
            return HeartState(end_s, "warming_up")
        times, contrasts = zip(*self._beats, strict=True)
        if end_s - times[-1] > 4 or median(contrasts) < 4:
            return HeartState(end_s, "blind", fault="noisy")
        rate = 60 / median(b - a for a, b in zip(times, times[1:], strict=False))
        self._rates.append(rate)
        rise = rate - median(self._rates)
        mass = Mass(min(rise / 70, 0.7)) if rise > 15 else Mass(0, 0.05)
        found = tuple(beat.time_s for beat in beats)
        return HeartState(end_s, "monitoring", mass, 1.0, None, rate, rise > 15, None, found)

    def findings(self, onset_s: float, until_s: float) -> CardiacFindings:
        """The heart around an event, from nothing later than `until_s`."""
        return CardiacFindings()
