"""What passes between the service and an analysis process, pickled, on pipes that only they hold.

The service sends a `Start`, and the process answers with its settings' fingerprint once it has
warmed up. After that the service sends a `Round` at a time, and the process sends back an `Answer`
for each `Work`, in order, in one list or in several.
"""

import pickle
from typing import IO, NamedTuple

from app.analysis.bed_analysis import AnalysisSettings
from app.analysis.commands import Command
from app.analysis.results import Result


class Start(NamedTuple):
    settings: AnalysisSettings
    log_level: str


class Work(NamedTuple):
    """One bed's turn."""

    number: int
    """Of the analysis. One that the process does not know is made."""
    bed: str
    admission_id: str
    commands: list[Command | None]
    lag_s: float
    last: bool


class Round(NamedTuple):
    turns: list[Work]
    singly: bool
    """Each is answered at once, which costs more, but tells in whose turn a process ends."""


Answer = list[list[Result]]
"""Of each command."""


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
