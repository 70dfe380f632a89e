"""From a corpus to a model, or to one model per fold."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import Progress

from app.evaluation.cache import FeatureCache, default_folder
from app.evaluation.corpus import CorpusError, Entry
from detectors.models.calibration import calibrate
from detectors.models.fitting import GROUPS, Fitted, Person, deal, fit
from detectors.models.model import Model
from detectors.models.observations import Observation

FOLDS = 5


@dataclass(frozen=True, slots=True)
class Fold:
    tested: tuple[str, ...]
    """The people who were left out of all fitting."""
    fitted: Fitted


class Trainer:
    def __init__(
        self,
        entries: Sequence[Entry],
        analyzers: Sequence[str],
        cache: Path | None,
        progress: Progress,
    ) -> None:
        """Computes the features that the cache lacks."""
        self._analyzers = analyzers
        self._progress = progress
        self._cache = FeatureCache(cache or default_folder(), analyzers)
        by_person = defaultdict(list)
        for entry in progress.track(entries, description="Features"):
            self._cache.prepare(entry)
            by_person[entry.person].append(entry)
        self._people = {name: self._person(own) for name, own in by_person.items()}

    def fit(self) -> Fitted:
        return self._fit(self._people, "Fitting")

    def folds(self) -> Iterator[Fold]:
        patients = sum(one.seizures > 0 for one in self._people.values())
        if patients < 3:
            raise CorpusError(
                f"cross-validation needs seizures of at least 3 people, and has {patients}"
            )
        for number, tested in enumerate(deal(self._people, min(FOLDS, patients)), 1):
            others = {name: one for name, one in self._people.items() if name not in tested}
            yield Fold(tuple(tested), self._fit(others, f"Fitting fold {number}"))

    def _fit(self, people: Mapping[str, Person], description: str) -> Fitted:
        task = self._progress.add_task(description, total=GROUPS)
        fitted = fit(people, self._analyzers, partial(self._progress.advance, task))
        self._progress.update(task, completed=GROUPS)
        return fitted

    def _person(self, entries: list[Entry]) -> Person:
        def observations() -> Iterator[Observation]:
            for entry in entries:
                yield from self._cache.read(entry)

        return Person(entries[0].dataset, sum(len(one.seizures) for one in entries), observations)


def fold_models(folds: Iterable[Fold], **options: Any) -> dict[str, Model]:
    """For each person, the model that never saw them. The options are `calibrate`'s."""
    models: dict[str, Model] = {}
    for fold in folds:
        models |= dict.fromkeys(fold.tested, calibrate(fold.fitted, {}, **options))
    return models


def describe(entries: Sequence[Entry]) -> dict[str, Any]:
    """What a model's file says about its training data. It names no person."""
    return {
        "people": len({one.person for one in entries}),
        "seizures": sum(len(one.seizures) for one in entries),
        "recordings": dict(Counter(one.dataset for one in entries)),
    }
