"""Gathers what the reader of an alarm wants to know. None of it decides, so it may fail."""

from dataclasses import replace

from detectors.decisions import Decision, Episode, Evidence
from detectors.failures import Failures
from detectors.sources import Sources


class EvidenceCollector:
    def __init__(self, sources: Sources, failures: Failures) -> None:
        self.hurried = False
        """While set, an open episode keeps the evidence that the other modalities last gave."""
        self._sources = sources
        self._failures = failures

    def at_peak(self, episode: Episode, second: Decision) -> Episode:
        """This is the episode's most certain second so far."""
        masses = {name: state.mass for name, state in second.others.items()}
        evidence = replace(episode.evidence, masses={"eeg": second.eeg.mass, **masses})
        if (eeg := self._sources.eeg) and episode.source == "eeg":
            with self._failures.guard("evidence"):
                energies = eeg.band_energies(int(second.time_s))
                evidence = replace(evidence, opinions=eeg.opinions(), band_energies=energies)
        return replace(
            episode,
            belief=second.fused.belief,
            plausibility=second.fused.plausibility,
            conflict=second.conflict,
            channels=tuple(dict.fromkeys(episode.channels + second.eeg.channels)),
            evidence=evidence,
        )

    def so_far(self, episode: Episode, now_s: float) -> Episode:
        """With what is known of the whole episode by `now_s`."""
        evidence = episode.evidence
        for name, source in self._sources.others.items():
            if source.detector and not (self.hurried and episode.end_s is None):
                with self._failures.guard(name):
                    evidence = source.detector.add_evidence(evidence, episode.onset_s, now_s)
        if (eeg := self._sources.eeg) and episode.source == "eeg":
            with self._failures.guard("evidence"):
                signature = eeg.signature(episode.onset_s, now_s) or evidence.signature
                evidence = replace(evidence, signature=signature)
        return replace(episode, evidence=evidence)

    def of_stretch(self, onset_s: float, end_s: float) -> Evidence:
        """What recent EEG looked like, for a seizure that was missed."""
        if (eeg := self._sources.eeg) is None:
            return Evidence()
        energies = eeg.band_energies(round((onset_s + end_s) / 2))
        return Evidence(signature=eeg.signature(onset_s, end_s), band_energies=energies)
