"""The ECG's belief: a steady rise of the heart rate above its own baseline."""

from collections import deque

from detectors.decisions import EcgState, SignalState
from detectors.ecg.model import BeliefSettings
from detectors.ecg.rate import Baseline, RateTracker
from detectors.fusion import IGNORANCE, Mass

ALARM_BELIEF = 0.5
SURGE_BPM = 15.0
SURGE_HOLD_S = 3
"""A surge only wakes the EEG analyzers, so it may be far more liberal than an alarm."""
CALM = Mass(no_seizure=0.05)
"""Many seizures leave the heart calm, so a calm heart says next to nothing."""
RESTING_BPM = 5.0
"""A surge began when the rise was last below this."""
RATE_LAG_BEATS = 4
"""The rate is a median, and so this many beats behind."""
MAX_LEAD_S = 60
"""A surge's onset lies no further before it than this."""
LATCH_S = 240
"""An alarm keeps its baseline this long, or the seizure's own rate would soon end it."""
LATCHED_BELIEF = 0.3
"""And it keeps this belief while the surge lasts: the rate often sags before a seizure is over."""
DOUBT_S = 30
"""Each second that could not alarm counts up to this, and each other one down. The state is
degraded from the top until the count is back at nothing, so it doesn't flap."""


class HeartBelief:
    """Beat times in, one state a second out. It never sees a waveform."""

    def __init__(self, settings: BeliefSettings) -> None:
        self._settings = settings
        self._rate = RateTracker()
        self._baseline = Baseline(settings.baseline_s, settings.baseline_quantile)
        self._rises_bpm: deque[float] = deque([0.0], maxlen=settings.hold_s)
        self._end_s: int | None = None
        self._latch: tuple[int, float] | None = None
        self._resting_s = 0.0
        self._onset_s: float | None = None
        self._surging_s = self._doubt_s = 0
        self._degraded = False

    def step(
        self,
        end_s: int,
        beats_s: tuple[float, ...],
        quality: float = 1.0,
        raw: tuple[float, float] | None = None,
    ) -> EcgState:
        """Take the beats that this second confirmed. Leave out a second that can't be trusted.

        `raw` is only passed on to the state.
        """
        if self._end_s != end_s - 1:
            self._interrupt(end_s)
        self._end_s = end_s
        rate = self._rate.step(end_s, beats_s)
        baseline_bpm = None if rate is None else self._baseline.step(end_s, rate.resting_bpm)
        if rate is None or baseline_bpm is None:
            self._rest(end_s)
            rate_bpm = None if rate is None else rate.bpm
            return EcgState(
                end_s, "warming_up", IGNORANCE, quality, rate_bpm=rate_bpm, beats_s=beats_s, raw=raw
            )

        if self._latch and end_s < self._latch[0]:
            baseline_bpm = self._latch[1]
        rise_bpm, steady_bpm = rate.bpm - baseline_bpm, rate.steady_rise_bpm(baseline_bpm)
        self._rises_bpm.append(steady_bpm)
        if rise_bpm < RESTING_BPM:
            self._resting_s, self._onset_s = end_s - RATE_LAG_BEATS * 60 / rate.bpm, None
        self._surging_s = self._surging_s + 1 if steady_bpm > SURGE_BPM else 0
        surge = self._surging_s >= SURGE_HOLD_S
        if surge and self._onset_s is None:
            self._onset_s = max(self._resting_s, end_s - MAX_LEAD_S)
        mass = self._mass(rise_bpm).discount(quality)
        if rise_bpm <= SURGE_BPM:
            self._latch = None
        elif mass.belief > ALARM_BELIEF and self._latch is None:
            self._latch = end_s + LATCH_S, baseline_bpm
        onset_s = self._onset_s if surge else None
        state = self._state(quality, regular=rate.regular)
        return EcgState(end_s, state, mass, quality, None, surge, onset_s, rate.bpm, beats_s, raw)

    def _mass(self, rise_bpm: float) -> Mass:
        if rise_bpm <= SURGE_BPM:
            return CALM
        # A raised rate that is irregular, or has not lasted yet, speaks for neither answer.
        excess = max(min(self._rises_bpm) - SURGE_BPM, 0.0) / (self._settings.alarm_bpm - SURGE_BPM)
        least = LATCHED_BELIEF if self._latch and excess else 0.0
        return Mass(seizure=min(max(ALARM_BELIEF * excess, least), self._settings.reliability))

    def _state(self, quality: float, *, regular: bool) -> SignalState:
        """An irregular rhythm or a poor signal would hide a seizure, and that must show."""
        able = regular and quality * self._settings.reliability > ALARM_BELIEF
        count = self._doubt_s + (-1 if able else 1)
        self._doubt_s = min(max(count, 0), DOUBT_S)
        self._degraded = self._doubt_s >= (1 if self._degraded else DOUBT_S)
        return "degraded" if self._degraded else "monitoring"

    def _interrupt(self, end_s: int) -> None:
        """A short hole leaves a surge standing: a seizure shakes the electrodes too."""
        self._rate.interrupt()
        if self._end_s is None or end_s - self._end_s > self._settings.hold_s:
            self._rest(end_s)

    def _rest(self, end_s: int) -> None:
        self._rises_bpm.append(0.0)
        self._resting_s, self._onset_s, self._surging_s = end_s, None, 0
