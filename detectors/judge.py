"""Fuses the two beliefs each second, and keeps the episode that they add up to."""

from dataclasses import replace

from detectors.ecg.heart import Heart
from detectors.eeg.brain import Brain
from detectors.episodes import Course
from detectors.findings import BrainState, Decision, Episode, Evidence, HeartState, Modality
from detectors.fusion import IGNORANCE, Mass, combine

EEG_FLOOR = 0.3
"""The least belief of the EEG's own behind an EEG alarm, however the heart races."""
HEART_THRESHOLD = 0.5
ACTIVE_BELIEF: dict[Modality, float] = {"eeg": 0.2, "ecg": 0.25}
"""Above this, an open episode goes on."""
CALM_NEEDED_S: dict[Modality, int] = {"eeg": 30, "ecg": 10}
"""Seizures wax and wane on the EEG, and one seizure should be one alarm."""
UPDATE_EVERY_S = 10
HOLD_S = 120
"""A seizure stays out of the background, however long it lasts, while it reaches the alarm
threshold this often. A lasting change that only tripped the alarm once is let in."""


class Judge:
    """At most one episode is open. The heart raises one alone only while no EEG is usable."""

    def __init__(self) -> None:
        self.brain: Brain | None = None
        self.heart: Heart | None = None
        self.hurried = False
        """While set, an open episode keeps the cardiac findings that it has."""
        self._open: tuple[Episode, Course] | None = None
        self._count = 0
        self._time_s = 0.0
        self._alarming_s = 0.0

    @property
    def source(self) -> Modality | None:
        """Of the open episode."""
        return self._open[0].source if self._open else None

    @property
    def holds(self) -> bool:
        """Whether the signal must be kept out of the EEG's background."""
        return self.source == "eeg" and self._time_s - self._alarming_s <= HOLD_S

    def decide(self, eeg: BrainState, ecg: HeartState, threshold: float) -> Decision:
        self._time_s = eeg.time_s
        fused, conflict = combine(eeg.mass, ecg.mass)
        calm = self._is_calm(eeg)
        changed = self._follow(eeg, ecg, fused, conflict, calm=calm)
        # A calm heart is too weak a witness to hold back what the EEG shows.
        eeg_alarms = max(fused.belief, eeg.mass.belief) >= threshold
        if eeg_alarms and eeg.mass.belief >= min(EEG_FLOOR, threshold):
            self._alarming_s = eeg.time_s
            if self.source != "eeg":
                changed += (*self.finish(), self._begin("eeg", eeg, ecg, fused, conflict))
        elif not self._open and not eeg.usable and ecg.mass.belief > HEART_THRESHOLD:
            changed += (self._begin("ecg", eeg, ecg, fused, conflict),)
        newest = {episode.number: episode for episode in changed}
        seizing = self._open is not None
        return Decision(
            eeg.time_s, fused, conflict, eeg, ecg, seizing, tuple(newest.values()), calm
        )

    def lose_eeg(self) -> tuple[Episode, ...]:
        """The EEG's stream is gone. Its episode ends only if the signal showed it stop."""
        seen = self._open and self._open[1].end_reason == "resolved"
        return self.finish() if seen and self.source == "eeg" else ()

    def finish(self) -> tuple[Episode, ...]:
        """End the open episode, if there is one."""
        if not self._open:
            return ()
        episode, course = self._open
        self._open = None
        ended = replace(episode, end_s=course.end_s, end_reason=course.end_reason)
        return (self._with_context(ended),)

    def _begin(
        self, source: Modality, eeg: BrainState, ecg: HeartState, fused: Mass, conflict: float
    ) -> Episode:
        self._count += 1
        onset_s = eeg.onset_s if source == "eeg" else ecg.surge_onset_s
        onset_s = eeg.time_s if onset_s is None else min(onset_s, eeg.time_s)
        episode = Episode(self._count, source, onset_s, eeg.time_s, 0.0, 1.0, 0.0)
        episode = self._with_context(self._at_peak(episode, eeg, ecg, fused, conflict))
        self._open = episode, Course(eeg.time_s, CALM_NEEDED_S[source])
        return episode

    def _is_calm(self, eeg: BrainState) -> bool:
        if not self.brain or not eeg.usable or eeg.mass.belief >= ACTIVE_BELIEF["eeg"]:
            return False
        channels = self._open[0].channels if self._open and eeg.quality < 1 else ()
        return (self.brain.usable_share(channels) if channels else eeg.quality) >= 0.5

    def _follow(
        self, eeg: BrainState, ecg: HeartState, fused: Mass, conflict: float, *, calm: bool
    ) -> tuple[Episode, ...]:
        if not self._open:
            return ()
        episode, course = self._open
        # An EEG episode ends on the EEG's word alone. One of the heart ends on either's.
        by_heart = episode.source == "ecg" and ecg.mass != IGNORANCE
        active = (ecg if by_heart else eeg).mass.belief >= ACTIVE_BELIEF[episode.source]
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
        evidence = replace(episode.evidence, eeg=eeg.mass, ecg=ecg.mass, opinions=eeg.opinions)
        if self.brain and episode.source == "eeg":
            evidence = replace(evidence, band_energies=self.brain.band_energies(int(eeg.time_s)))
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
