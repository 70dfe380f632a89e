"""An evaluation from its entries to its report, for the command and the library alike."""

from collections.abc import Mapping, Sequence

from rich.progress import Progress

from detectors.eeg.tuning import Tuning
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry
from ictal.evaluation.outcome import Outcome, run_entry
from ictal.evaluation.segments import Segment, score_segments
from ictal.scoring.parallel import jobs_for, spread


def score_entries(
    models: Mapping[Entry, Model],
    tuning: Tuning,
    progress: Progress,
    *,
    segments: bool = False,
    jobs: int | None = 1,
) -> tuple[Sequence[Outcome], Sequence[Segment]]:
    """Each recording with its model. With `segments`, each gap-free piece is also scored alone."""

    def score(pair: tuple[Entry, Model]) -> tuple[Outcome, list[Segment]]:
        entry, model = pair
        pieces = list(score_segments(entry, model, tuning)) if segments else []
        return run_entry(entry, Pipeline(model, tuning)), pieces

    scored = spread(score, models.items(), jobs_for([entry.path for entry in models], jobs))
    done = list(progress.track(scored, len(models), description="Scoring"))
    return [outcome for outcome, _ in done], [piece for _, pieces in done for piece in pieces]
