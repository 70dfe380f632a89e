"""From a corpus to a model, or to models that never saw the recordings they are tested on."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import Progress

from detectors.models.calibration import calibrate
from detectors.models.fitting import GROUPS, FitError, Fitted, Person, deal, fit
from detectors.models.model import Model
from detectors.models.observations import Observation
from ictal.evaluation.cache import FeatureCache, default_folder
from ictal.evaluation.corpus import CorpusError, Entry

FOLDS = 5


@dataclass(frozen=True, slots=True)
class Fold:
    name: str
    tested: tuple[Entry, ...]
    """Their people are left out of all fitting, with whatever else was recorded of them."""

    @property
    def people(self) -> set[str]:
        return {entry.person for entry in self.tested}


class Trainer:
    def __init__(
        self,
        entries: Sequence[Entry],
        analyzers: Sequence[str],
        cache: Path | None,
        progress: Progress,
    ) -> None:
        """Computes the features that the cache lacks."""
        self._entries = entries
        self._analyzers = analyzers
        self._progress = progress
        self._cache = FeatureCache(cache or default_folder(), analyzers)
        by_person = defaultdict(list)
        for entry in progress.track(entries, description="Features"):
            self._cache.prepare(entry)
            by_person[entry.person].append(entry)
        self._people = {name: self._person(own) for name, own in by_person.items()}

    def fit(self, without: Collection[str] = (), seed: int = 0) -> Fitted:
        """On everyone but the people named."""
        people = {name: one for name, one in self._people.items() if name not in without}
        task = self._progress.add_task("Fitting", total=GROUPS)
        fitted = fit(people, self._analyzers, partial(self._progress.advance, task), seed)
        self._progress.update(task, completed=GROUPS)
        return fitted

    def person_folds(self) -> list[Fold]:
        patients = sum(one.seizures > 0 for one in self._people.values())
        if patients < 3:
            raise CorpusError(
                f"cross-validation needs seizures of at least 3 people, and has {patients}"
            )
        return [
            Fold(f"fold {number}", tuple(one for one in self._entries if one.person in names))
            for number, names in enumerate(deal(self._people, min(FOLDS, patients)), 1)
        ]

    def set_folds(self) -> list[Fold]:
        """One for each data set, so that its recorder is as new to the model as its people."""
        names = sorted({entry.dataset for entry in self._entries})
        return [
            Fold(f"the set {name}", tuple(one for one in self._entries if one.dataset == name))
            for name in names
        ]

    def unseen_models(self, folds: Sequence[Fold], seed: int = 0) -> dict[Entry, Model]:
        """For each tested recording, the model of its fold."""
        models: dict[Entry, Model] = {}
        for fold in folds:
            try:
                models |= dict.fromkeys(fold.tested, calibrate(self.fit(fold.people, seed), {}))
            except FitError as error:
                raise FitError(f"without {fold.name}, {error}") from error
        return models

    def _person(self, entries: list[Entry]) -> Person:
        def observations() -> Iterator[Observation]:
            for entry in entries:
                yield from self._cache.read(entry)

        return Person(entries[0].dataset, sum(len(one.seizures) for one in entries), observations)


def describe(entries: Sequence[Entry]) -> dict[str, Any]:
    """What a model's file says about its training data. It names no person."""
    return {
        "people": len({one.person for one in entries}),
        "seizures": sum(len(one.seizures) for one in entries),
        "recordings": dict(Counter(one.dataset for one in entries)),
    }
