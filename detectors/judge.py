"""Fuses the two beliefs each second, and keeps the episode that they add up to."""

from dataclasses import replace

from detectors.ecg.heart import Heart
from detectors.eeg.brain import Brain
from detectors.episodes import Course
from detectors.findings import (
    ENOUGH_USABLE,
    BrainState,
    Decision,
    Episode,
    EpisodeKind,
    Evidence,
    HeartState,
    Modality,
)
from detectors.fusion import IGNORANCE, Mass, combine

EEG_FLOOR = 0.3
"""The least belief of the EEG's own behind an EEG alarm, however the heart races."""
HEART_THRESHOLD = 0.5
ACTIVE_BELIEF: dict[Modality, float] = {"eeg": 0.2, "ecg": 0.25}
"""Above this, an open episode goes on."""
POSSIBLE_ACTIVE_BELIEF = 0.5
"""The same for a possible seizure, whose belief is far more readily given."""
CALM_NEEDED_S: dict[Modality, int] = {"eeg": 30, "ecg": 10}
"""Seizures wax and wane on the EEG, and one seizure should be one alarm."""
UPDATE_EVERY_S = 10
POSSIBLE_WAIT_S = 10
"""A possible seizure is told only after this long, or when the signal ends sooner. Most seizures
look doubtful for their first seconds, and should be one alarm."""
HOLD_S = 120
"""A seizure stays out of the background, however long it lasts, while it reaches the alarm
threshold this often. A lasting change that only tripped the alarm once is let in."""


class Judge:
    """At most one episode is open, and a graver one takes its place.

    The heart raises one alone only while no EEG is usable.
    """

    def __init__(self) -> None:
        self.brain: Brain | None = None
        self.heart: Heart | None = None
        self.hurried = False
        """While set, an open episode keeps the cardiac findings that it has."""
        self._open: tuple[Episode, Course] | None = None
        self._told = True
        """Whether callers know of the open episode."""
        self._count = 0
        self._time_s = 0.0
        self._alarming_s = 0.0

    @property
    def eeg_episode(self) -> Episode | None:
        """The open episode, if the EEG raised it."""
        return self._open[0] if self._open and self._open[0].source == "eeg" else None

    @property
    def holds(self) -> bool:
        """Whether the signal must be kept out of the EEG's background."""
        return self._seizing == "eeg" and self._time_s - self._alarming_s <= HOLD_S

    @property
    def _seizing(self) -> Modality | None:
        """The source of the open seizure."""
        return self._open[0].source if self._open and self._open[0].kind == "seizure" else None

    def decide(self, eeg: BrainState, ecg: HeartState, threshold: float) -> Decision:
        self._time_s = eeg.time_s
        fused, conflict = combine(eeg.mass, ecg.mass)
        calm = self._is_calm(eeg)
        changed = self._follow(eeg, ecg, fused, conflict, calm=calm)
        # A calm heart is too weak a witness to hold back what the EEG shows.
        eeg_alarms = max(fused.belief, eeg.mass.belief) >= threshold
        if eeg_alarms and eeg.mass.belief >= min(EEG_FLOOR, threshold):
            self._alarming_s = eeg.time_s
            if self._seizing != "eeg":
                changed += self._begin("seizure", "eeg", eeg.onset_s, eeg, ecg)
            elif eeg.new_onset and eeg.new_onset.belief >= threshold:
                changed += self._begin("seizure", "eeg", eeg.new_onset.onset_s, eeg, ecg)
        elif not self._open and eeg.possible_belief >= threshold:
            changed += self._begin("possible_seizure", "eeg", eeg.onset_s, eeg, ecg)
        elif not self._seizing and not eeg.usable and ecg.mass.belief > HEART_THRESHOLD:
            changed += self._begin("seizure", "ecg", ecg.surge_onset_s, eeg, ecg)
        if self._open and not self._told and eeg.time_s >= self._open[0].detected_s:
            self._told, changed = True, (*changed, self._open[0])
        newest = {episode.number: episode for episode in changed}
        seizing = self._seizing is not None
        return Decision(
            eeg.time_s, fused, conflict, eeg, ecg, seizing, tuple(newest.values()), calm
        )

    def lose_eeg(self) -> tuple[Episode, ...]:
        """The EEG's stream is gone. Its seizure ends only if the signal showed it stop."""
        seen = self._open and self._open[1].end_reason == "resolved"
        return self.finish() if self.eeg_episode and (seen or not self._seizing) else ()

    def finish(self) -> tuple[Episode, ...]:
        """End the open episode, if there is one."""
        if not self._open:
            return ()
        episode, course = self._open
        self._open = None
        detected_s = min(episode.detected_s, self._time_s)
        ended = replace(
            episode, detected_s=detected_s, end_s=course.end_s, end_reason=course.end_reason
        )
        return (self._with_context(ended),)

    def _begin(
        self,
        kind: EpisodeKind,
        source: Modality,
        onset_s: float | None,
        eeg: BrainState,
        ecg: HeartState,
    ) -> tuple[Episode, ...]:
        """Gives the episode that this one takes the place of, if any, and then the new one."""
        onset_s = eeg.time_s if onset_s is None else min(onset_s, eeg.time_s)
        ended = self._give_way(source, onset_s)
        self._count += 1
        self._told = kind == "seizure"
        detected_s = eeg.time_s + (0 if self._told else POSSIBLE_WAIT_S)
        continues = any(one.kind == "seizure" and one.end_reason == "superseded" for one in ended)
        episode = Episode(
            self._count, source, onset_s, detected_s, 0.0, 1.0, 0.0, kind=kind, continues=continues
        )
        fused, conflict = combine(eeg.mass, ecg.mass)
        episode = self._with_context(self._at_peak(episode, eeg, ecg, fused, conflict))
        self._open = episode, Course(eeg.time_s, CALM_NEEDED_S[source])
        return (*ended, episode) if self._told else ended

    def _give_way(self, source: Modality, onset_s: float) -> tuple[Episode, ...]:
        """End the open episode for one from `source` that begins at `onset_s`."""
        if not (self._open and self.eeg_episode and source == "eeg"):
            return self.finish()
        stopped_s = self._open[1].lull_before(onset_s)
        [ended] = self.finish()
        if ended.kind == "possible_seizure":
            return (replace(ended, end_reason="superseded"),) if self._told else ()
        # Its course has counted the new activity too, so its end is put back.
        if stopped_s is None:
            return (replace(ended, end_s=onset_s, end_reason="superseded"),)
        return (replace(ended, end_s=stopped_s, end_reason="resolved"),)

    def _is_calm(self, eeg: BrainState) -> bool:
        if not self.brain or not eeg.usable or eeg.mass.belief >= ACTIVE_BELIEF["eeg"]:
            return False
        channels = self._open[0].channels if self._open and eeg.quality < 1 else ()
        return (self.brain.usable_share(channels) if channels else eeg.quality) >= ENOUGH_USABLE

    def _follow(
        self, eeg: BrainState, ecg: HeartState, fused: Mass, conflict: float, *, calm: bool
    ) -> tuple[Episode, ...]:
        if not self._open:
            return ()
        episode, course = self._open
        # An EEG episode ends on the EEG's word alone. One of the heart ends on either's.
        by_heart = episode.source == "ecg" and ecg.mass != IGNORANCE
        active = (ecg if by_heart else eeg).mass.belief >= ACTIVE_BELIEF[episode.source]
        if episode.kind == "possible_seizure":
            active = eeg.possible_belief >= POSSIBLE_ACTIVE_BELIEF
            calm = eeg.quality >= ENOUGH_USABLE
        if not (active or calm or by_heart):
            return self.finish() if course.has_lapsed(eeg.time_s) else ()
        if course.step(eeg.time_s, active=active):
            return self.finish()
        if fused.belief > episode.belief:
            episode = self._at_peak(episode, eeg, ecg, fused, conflict)
        due = (eeg.time_s - episode.detected_s) % UPDATE_EVERY_S == 0
        self._open = self._with_context(episode) if due else episode, course
        return (self._open[0],) if due else ()

    def _at_peak(
        self, episode: Episode, eeg: BrainState, ecg: HeartState, fused: Mass, conflict: float
    ) -> Episode:
        evidence = replace(episode.evidence, eeg=eeg.mass, ecg=ecg.mass)
        if self.brain and episode.source == "eeg":
            energies = self.brain.band_energies(int(eeg.time_s))
            evidence = replace(evidence, opinions=self.brain.opinions(), band_energies=energies)
        return replace(
            episode,
            belief=fused.belief,
            plausibility=fused.plausibility,
            conflict=conflict,
            channels=tuple(dict.fromkeys(episode.channels + eeg.channels)),
            evidence=evidence,
        )

    def _with_context(self, episode: Episode) -> Episode:
        evidence: Evidence = episode.evidence
        if self.heart and not (self.hurried and episode.end_s is None):
            evidence = replace(evidence, cardiac=self.heart.findings(episode.onset_s, self._time_s))
        if self.brain and episode.source == "eeg":
            signature = self.brain.signature(episode.onset_s, self._time_s) or evidence.signature
            evidence = replace(evidence, signature=signature)
        return replace(episode, evidence=evidence)
