"""What `ictal train` and `ictal evaluate` share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from app.cli.console import fail
from detectors.models.fitting import FitError
from detectors.models.model import ModelError
from ictal.evaluation.corpus import CorpusError, Entry, LabelRules, find_entries
from ictal.recordings.labels.vocabulary import Vocabulary


def labelled(
    places: Sequence[Path],
    seizure: Sequence[str] | None,
    background: Sequence[str] | None,
    unlabelled_as_background: bool,
    rate_hz: float | None,
) -> list[Entry]:
    vocabulary = Vocabulary(tuple(seizure or ()), tuple(background or ()))
    with working():
        return find_entries(places, LabelRules(vocabulary, unlabelled_as_background), rate_hz)


@contextmanager
def working() -> Iterator[Progress]:
    """Progress on standard error. Bad input ends the command with its message."""
    try:
        with Progress(console=Console(stderr=True), redirect_stdout=False) as progress:
            yield progress
    except (CorpusError, FitError, ModelError) as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error.filename or 'a file'}: {error.strerror or error}")
