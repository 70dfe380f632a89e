"""The cross-validated models, and how their results become table rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from app.evaluation.corpus import Entry
from app.evaluation.excerpts import Excerpt, read_excerpt
from app.evaluation.figures import summarise
from app.evaluation.outcome import Outcome, run, run_entry
from app.evaluation.training import Fold, fold_models
from app.recordings.reading import open_recording
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from detectors.tuning import Tuning

HEADER = ("Found", "False alarms", "Per 24 h", "On a full montage", "CHB-MIT delay (s)")


@dataclass(frozen=True)
class Study:
    data: Path
    entries: Sequence[Entry]
    folds: Sequence[Fold]

    @cached_property
    def models(self) -> Mapping[str, Model]:
        return fold_models(self.folds)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return self.run(lambda person: Pipeline(self.models[person]))

    def run(self, pipeline_for: Callable[[str], Pipeline]) -> list[Outcome]:
        return [run_entry(entry, pipeline_for(entry.person)) for entry in self.entries]

    def run_changed(
        self, entry: Entry, change: Callable[[Excerpt], Excerpt], tuning: Tuning | None = None
    ) -> Outcome:
        recording = open_recording(entry.path)
        whole = read_excerpt(recording, entry.seizures, [(0, recording.duration_s)])
        return run(entry, change(whole).recording(), Pipeline(self.models[entry.person], tuning))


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
