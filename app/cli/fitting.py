"""What `ictal train` and `ictal evaluate` share."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from app.cli.console import fail
from detectors.models.fitting import FitError
from detectors.models.model import ModelError
from ictal.evaluation.corpus import CorpusError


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
