"""The models that never saw what they are tested on, and how their results become table rows."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from rich.progress import Progress

from detectors.eeg.analyzers import DEFAULT_ANALYZERS
from detectors.eeg.tuning import Tuning
from detectors.models.model import Model, load_model
from detectors.pipeline import Pipeline
from ictal.evaluation.cache import FeatureCache, default_folder
from ictal.evaluation.corpus import Entry, find_entries
from ictal.evaluation.excerpts import Excerpt, read_excerpt
from ictal.evaluation.figures import summarise
from ictal.evaluation.outcome import Outcome, run, run_entry
from ictal.evaluation.segments import Segment, score_segments
from ictal.evaluation.training import Fold, Trainer
from ictal.recordings.reading import open_recording

HEADER = ("Found", "False alarms", "Per 24 h", "On a full montage", "CHB-MIT delay (s)")

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_work: list[Callable[[int], Any]] = []


def spread(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Over the machine's cores. Forked workers inherit the function, so it may be a closure."""
    listed = list(items)
    _work[:] = [lambda at: function(listed[at])]
    with get_context("fork").Pool() as pool:
        return pool.map(_do, range(len(listed)), 1)


def _do(at: int) -> Any:
    return _work[0](at)


@dataclass(frozen=True)
class Study:
    data: Path
    seed: int = 0
    trainer: Trainer = field(init=False, repr=False)

    def __post_init__(self) -> None:
        fitted_on = [*self.entries, *self.find("ictal")]
        spread(FeatureCache(default_folder(), DEFAULT_ANALYZERS).prepare, fitted_on)
        trainer = Trainer(fitted_on, DEFAULT_ANALYZERS, None, Progress(disable=True))
        object.__setattr__(self, "trainer", trainer)

    def find(self, *folders: str) -> list[Entry]:
        return find_entries(self.data / folder for folder in folders)

    @cached_property
    def entries(self) -> list[Entry]:
        """The recordings behind the headline figures."""
        return self.find("seizures", "background")

    @cached_property
    def models(self) -> Mapping[str, Model]:
        """By person."""
        unseen = self.unseen_models(self.trainer.person_folds())
        return {entry.person: model for entry, model in unseen.items()}

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return self.run(lambda person: Pipeline(self.models[person]))

    def unseen_models(self, folds: Sequence[Fold]) -> dict[Entry, Model]:
        parts = spread(lambda fold: self.trainer.unseen_models([fold], self.seed), folds)
        return {entry: model for part in parts for entry, model in part.items()}

    def model(self, entry: Entry) -> Model:
        """People who were in no fold get the shipped model, which never saw them either."""
        return self.models.get(entry.person) or load_model()

    def run(self, pipeline_for: Callable[[str], Pipeline]) -> list[Outcome]:
        return self.each(lambda entry: run_entry(entry, pipeline_for(entry.person)), self.entries)

    def run_changed(
        self,
        entries: Iterable[Entry],
        change: Callable[[Excerpt, np.random.Generator], Excerpt],
        salt: str = "",
    ) -> list[Outcome]:
        """Each recording has a generator of its own, which `salt` varies."""

        def changed(entry: Entry) -> Outcome:
            whole = read_excerpt(open_recording(entry.path), entry.seizures, [(0, np.inf)])
            random = np.random.default_rng(zlib.crc32(f"{salt}{entry.path.name}".encode()))
            excerpt = change(whole, random)
            moved = replace(entry, seizures=excerpt.seizures)
            return run(moved, excerpt.recording(), Pipeline(self.model(entry)))

        return self.each(changed, entries)

    def segments(self, folder: str) -> list[Segment]:
        scored = self.each(
            lambda entry: list(score_segments(entry, self.model(entry), Tuning())),
            self.find(folder),
        )
        return [segment for own in scored for segment in own]

    def each(self, work: Callable[[Entry], _Result], entries: Iterable[Entry]) -> list[_Result]:
        self.models  # noqa: B018  Fitted here once, and not in every worker.
        return spread(work, entries)


def row(name: str, outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    figures = summarise(outcomes)
    delay = summarise([one for one in outcomes if one.entry.dataset == "chbmit"]).median_delay_s
    rate = figures.false_alarms_per_24h
    return (
        name,
        f"{figures.found} of {figures.seizures}",
        str(figures.false_alarms),
        f"{rate.value:.1f}" if rate else "",
        str(figures.full_montage_false_alarms),
        f"{delay.value:g}" if delay else "",
    )
