"""Keeps the episode that each second's beliefs add up to."""

import math
from dataclasses import replace

from detectors.decisions import ENOUGH_USABLE, Decision, EegState, Episode
from detectors.episode_end import EpisodeEnd
from detectors.evidence import EvidenceCollector
from detectors.failures import Failures
from detectors.fusion import IGNORANCE
from detectors.sources import Sources

EEG_FLOOR = 0.3
"""The least belief of the EEG's own behind an EEG alarm, however the heart races."""
ALONE_THRESHOLD = 0.5
"""The belief at which another modality raises an episode while no EEG is usable."""
ACTIVE_BELIEF, ALONE_ACTIVE_BELIEF = 0.2, 0.25
"""Above these, an open episode of the EEG and one of another modality go on."""
POSSIBLE_ACTIVE_BELIEF = 0.5
"""The same for a possible seizure, whose belief is far more readily given."""
CALM_NEEDED_S, ALONE_CALM_NEEDED_S = 30, 10
"""Seizures wax and wane on the EEG, and one seizure should be one alarm."""
UPDATE_EVERY_S = 10
POSSIBLE_WAIT_S = 10
"""A possible seizure is told only after this long, or when the signal ends sooner. Most seizures
look doubtful for their first seconds, and should be one alarm."""
HOLD_S = 120
"""A seizure stays out of the background, however long it lasts, while it reaches the alarm
threshold this often. A lasting change that only tripped the alarm once is let in."""


class EpisodeTracker:
    """At most one episode is open, and a graver one takes its place."""

    def __init__(self, sources: Sources, failures: Failures) -> None:
        self.evidence = EvidenceCollector(sources, failures)
        self._sources = sources
        self._open: tuple[Episode, EpisodeEnd] | None = None
        self._told = True
        """Whether callers know of the open episode."""
        self._count = 0
        self._time_s = 0.0
        self._alarming_s = -math.inf

    @property
    def eeg_episode(self) -> Episode | None:
        """The open episode, if the EEG raised it."""
        return self._open[0] if self._open and self._open[0].source == "eeg" else None

    @property
    def holds_background(self) -> bool:
        """Whether the signal must be kept out of the EEG's background."""
        return self._seizing == "eeg" and self._time_s - self._alarming_s <= HOLD_S

    @property
    def _seizing(self) -> str | None:
        """The source of the open seizure."""
        return self._open[0].source if self._open and self._open[0].kind == "seizure" else None

    def step(self, second: Decision, threshold: float) -> Decision:
        """Gives the decision with what it means for the episodes."""
        eeg, self._time_s = second.eeg, second.time_s
        calm = self._is_calm(eeg)
        changed = self._follow(second, calm=calm)
        # A calm heart is too weak a witness to hold back what the EEG shows.
        eeg_alarms = max(second.fused.belief, eeg.mass.belief) >= threshold
        if eeg_alarms and eeg.mass.belief >= min(EEG_FLOOR, threshold):
            self._alarming_s = eeg.time_s
            if self._seizing != "eeg":
                changed += self._begin("seizure", "eeg", eeg.onset_s, second)
            elif eeg.new_onset and eeg.new_onset.belief >= threshold:
                changed += self._begin("seizure", "eeg", eeg.new_onset.onset_s, second)
        elif not self._open and eeg.possible_belief >= threshold:
            changed += self._begin("possible_seizure", "eeg", eeg.onset_s, second)
        elif not self._seizing and not eeg.usable:
            source, state = max(second.others.items(), key=lambda one: one[1].mass.belief)
            if state.mass.belief > ALONE_THRESHOLD:
                changed += self._begin("seizure", source, state.surge_onset_s, second)
        if not self._open and not changed:
            return second._replace(calm=calm)
        if self._open and not self._told and eeg.time_s >= self._open[0].detected_s:
            self._told, changed = True, (*changed, self._open[0])
        end = self._open[1] if self._open else None
        return second._replace(
            seizing=self._seizing is not None,
            episodes=tuple({episode.number: episode for episode in changed}.values()),
            calm=calm,
            seen_to_stop=bool(end and self._seizing == "eeg" and end.was_calm),
            unseen_s=end.unseen_s(eeg.time_s) if end else 0.0,
        )

    def reopen(self, source: str, onset_s: float, active_s: float) -> Episode:
        """Go on with a seizure that an earlier pipeline found, and last saw at `active_s`."""
        self._count, self._told = self._count + 1, True
        episode = Episode(self._count, source, onset_s, self._time_s)
        self._open = episode, EpisodeEnd(active_s, _calm_needed_s(source))
        return episode

    def lose_eeg(self) -> tuple[Episode, ...]:
        """The EEG's stream is gone. Its seizure ends only if the signal showed it stop."""
        seen = self._open and self._open[1].end_reason == "resolved"
        return self.finish() if self.eeg_episode and (seen or not self._seizing) else ()

    def finish(self) -> tuple[Episode, ...]:
        """End the open episode, if there is one."""
        if not self._open:
            return ()
        episode, end = self._open
        self._open = None
        detected_s = min(episode.detected_s, self._time_s)
        ended = replace(episode, detected_s=detected_s, end_s=end.end_s, end_reason=end.end_reason)
        return (self.evidence.so_far(ended, self._time_s),)

    def _begin(
        self, kind: str, source: str, onset_s: float | None, second: Decision
    ) -> tuple[Episode, ...]:
        """Gives the episode that this one takes the place of, if any, and then the new one."""
        now_s = second.time_s
        onset_s = now_s if onset_s is None else min(onset_s, now_s)
        ended = self._give_way(source, onset_s)
        self._count += 1
        self._told = kind == "seizure"
        detected_s = now_s + (0 if self._told else POSSIBLE_WAIT_S)
        continues = any(one.kind == "seizure" and one.end_reason == "superseded" for one in ended)
        episode = Episode(self._count, source, onset_s, detected_s, kind=kind, continues=continues)
        episode = self.evidence.so_far(self.evidence.at_peak(episode, second), now_s)
        self._open = episode, EpisodeEnd(now_s, _calm_needed_s(source))
        return (*ended, episode) if self._told else ended

    def _give_way(self, source: str, onset_s: float) -> tuple[Episode, ...]:
        """End the open episode for one from `source` that begins at `onset_s`."""
        if not (self._open and self.eeg_episode and source == "eeg"):
            return self.finish()
        stopped_s = self._open[1].lull_before(onset_s)
        [ended] = self.finish()
        if ended.kind == "possible_seizure":
            return (replace(ended, end_reason="superseded"),) if self._told else ()
        # The new activity has been counted as its own, so its end is put back.
        if stopped_s is None:
            return (replace(ended, end_s=onset_s, end_reason="superseded"),)
        return (replace(ended, end_s=stopped_s, end_reason="resolved"),)

    def _is_calm(self, eeg: EegState) -> bool:
        detector = self._sources.eeg
        if not detector or not eeg.usable or eeg.mass.belief >= ACTIVE_BELIEF:
            return False
        channels = self._open[0].channels if self._open and eeg.quality < 1 else ()
        return (detector.usable_share(channels) if channels else eeg.quality) >= ENOUGH_USABLE

    def _follow(self, second: Decision, *, calm: bool) -> tuple[Episode, ...]:
        if not self._open:
            return ()
        (episode, end), eeg = self._open, second.eeg
        # An EEG episode ends on the EEG's word alone. Another modality's ends on either's.
        own = second.others.get(episode.source)
        by_own = own is not None and own.mass != IGNORANCE
        belief = (own if own and by_own else eeg).mass.belief
        active = belief >= (ALONE_ACTIVE_BELIEF if own else ACTIVE_BELIEF)
        if episode.kind == "possible_seizure":
            active = eeg.possible_belief >= POSSIBLE_ACTIVE_BELIEF
            calm = eeg.quality >= ENOUGH_USABLE
        if not (active or calm or by_own):
            return self.finish() if end.has_lapsed(eeg.time_s) else ()
        if end.step(eeg.time_s, active=active):
            return self.finish()
        if second.fused.belief > episode.belief:
            episode = self.evidence.at_peak(episode, second)
        due = (eeg.time_s - episode.detected_s) % UPDATE_EVERY_S == 0
        self._open = self.evidence.so_far(episode, eeg.time_s) if due else episode, end
        return (self._open[0],) if due else ()


def _calm_needed_s(source: str) -> int:
    return CALM_NEEDED_S if source == "eeg" else ALONE_CALM_NEEDED_S
