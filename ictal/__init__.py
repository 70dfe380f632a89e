"""Find seizures in EEG and ECG: in this process, or with an Ictal service.

The names here are public, and so are the messages in `ictal.streams`, `ictal.messages` and
`ictal.scores`. Each name's libraries load when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_MODULES = {
    "client.client": ("Client", "ServiceError", "Stream", "UnreachableError"),
    "library.scoring": ("score", "Detector", "Second"),
    "library.studies": ("evaluate", "train", "FitError"),
    "library.models": ("Model", "ModelError", "load_model", "Analyzer", "ReadyAnalyzer"),
    "evaluation.report": ("Report",),
    "evaluation.corpus": ("CorpusError",),
    "recordings.recording": ("RecordingError",),
    "scores": ("ScoreResult",),
}

__all__ = [
    "Analyzer",
    "Client",
    "CorpusError",
    "Detector",
    "FitError",
    "Model",
    "ModelError",
    "ReadyAnalyzer",
    "RecordingError",
    "Report",
    "ScoreResult",
    "Second",
    "ServiceError",
    "Stream",
    "UnreachableError",
    "evaluate",
    "load_model",
    "score",
    "train",
]

if TYPE_CHECKING:
    from detectors.eeg.analyzers.interface import Analyzer, ReadyAnalyzer
    from ictal.client.client import Client
    from ictal.client.link import ServiceError, UnreachableError
    from ictal.client.stream import Stream
    from ictal.evaluation.corpus import CorpusError
    from ictal.evaluation.report import Report
    from ictal.library.models import Model, ModelError, load_model
    from ictal.library.scoring import Detector, Second, score
    from ictal.library.studies import FitError, evaluate, train
    from ictal.recordings.recording import RecordingError
    from ictal.scores import ScoreResult

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("ictal")
        if name in ("messages", "scores", "streams"):
            return import_module(f"ictal.{name}")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"ictal.{module}"), name)
        raise AttributeError(f"module 'ictal' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
