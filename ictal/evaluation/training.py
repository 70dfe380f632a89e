"""From a corpus to a model, or to models that never saw the recordings they are tested on."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress

from detectors.eeg.analyzers import analyzer, is_users_own
from detectors.eeg.analyzers.interface import Analyzer
from detectors.eeg.combiner import MassRule
from detectors.models.calibration import COLD_OFF, LEAST_STARTS, calibrate
from detectors.models.fitting import GROUPS, FitError, Fitted, Person, deal, fit, fit_analyzers
from detectors.models.model import Model, named
from detectors.models.observations import Observation
from detectors.models.patient_fitting import fit_patient
from detectors.models.sampling import Examples
from ictal.evaluation.cache import FeatureCache, default_folder
from ictal.evaluation.corpus import CorpusError, Entry
from ictal.recordings.formats.scratch import Scratch
from ictal.scoring.parallel import jobs_for, spread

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
        analyzers: Sequence[str | Analyzer],
        cache: Path | None,
        progress: Progress,
        jobs: int | None = 1,
    ) -> None:
        """Computes the features that the cache lacks."""
        self._entries = entries
        self._analyzers = [analyzer(one) for one in analyzers]
        self._objects = {one.name: one for one in analyzers if not isinstance(one, str)}
        self._own = [one for one in self._analyzers if is_users_own(one.name)]
        self._progress = progress
        # Nothing tells when a user's analyzer has changed, so its measures are not kept.
        self._scratch = Scratch() if self._own else None
        folder = self._scratch.folder if self._scratch else cache or default_folder()
        self._cache = FeatureCache(folder, analyzers)
        jobs = jobs_for([entry.path for entry in entries], jobs)
        prepared = spread(self._cache.prepare, entries, jobs)
        paths = progress.track(prepared, len(entries), description="Features")
        self._paths = dict(zip(entries, paths, strict=True))
        by_person = defaultdict(list)
        for entry in entries:
            by_person[entry.person].append(entry)
        self._people = {name: self._person(own) for name, own in by_person.items()}

    @property
    def has_one_person(self) -> bool:
        return len(self._people) == 1

    def general_model(self, seed: int = 0, mass_rule: MassRule = "probability") -> Model:
        model = calibrate(self.fit(seed=seed), describe(self._entries), mass_rule=mass_rule)
        return named(replace(model, methods=self._objects))

    def patient_model(self, base: Model, seed: int = 0) -> Model:
        """All recordings are taken to be one patient's. Own analyzers only give their opinion."""
        patient, examples = self._person(self._entries), Examples(np.random.default_rng(seed))
        if not patient.seizures:
            raise FitError("a patient's model needs at least one of their seizures")
        fit = fit_patient(base, patient.observations, seed)
        new = [one for one in self._own if one.name not in base.analyzers]
        for seen in patient.observations() if new else ():
            examples.add(seen, 1.0)
        about = describe(self._entries) | {"people": 1, "base": base.digest}
        analyzers = {**base.analyzers, **fit_analyzers([examples], new)}
        methods = {**base.methods, **self._objects}
        return named(replace(base, patient=fit, about=about, analyzers=analyzers, methods=methods))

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
                model = calibrate(self.fit(fold.people, seed), {})
            except FitError as error:
                raise FitError(f"without {fold.name}, {error}") from error
            model = replace(model, methods=self._objects) if self._objects else model
            models |= dict.fromkeys(fold.tested, model)
        return models

    def _person(self, entries: Sequence[Entry]) -> Person:
        def observations() -> Iterator[Observation]:
            for entry in entries:
                yield from self._cache.read(self._paths[entry])

        return Person(entries[0].dataset, sum(len(one.seizures) for one in entries), observations)


def model_warnings(model: Model) -> list[str]:
    if model.patient and not model.patient.gain:
        return [
            "this patient's seizures begin too much like their other EEG, and alarming sooner "
            "would add false alarms; the model detects as its base does"
        ]
    if not model.patient and model.combiner.cold_shift == COLD_OFF:
        return [
            "this model finds no seizure until it has a background; for cold starts, train on at "
            f"least {LEAST_STARTS} seizure-free stretches from people who have seizures"
        ]
    return []


def describe(entries: Sequence[Entry]) -> dict[str, Any]:
    """What a model's file says about its training data. It names no person."""
    return {
        "people": len({one.person for one in entries}),
        "seizures": sum(len(one.seizures) for one in entries),
        "recordings": dict(Counter(one.dataset for one in entries)),
    }
