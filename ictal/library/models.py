"""A model as the library hands it out."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from detectors.eeg.analyzers import checked
from detectors.eeg.analyzers.interface import Analyzer as Analyzer
from detectors.eeg.analyzers.interface import ReadyAnalyzer as ReadyAnalyzer
from detectors.models import model as files
from detectors.models.model import ModelError as ModelError

Analyzers: TypeAlias = Iterable[Analyzer | ReadyAnalyzer]


class Model:
    """Made by `ictal.train` or `ictal.load_model`."""

    def __init__(self, fitted: files.Model) -> None:
        self._fitted = fitted

    @property
    def name(self) -> str:
        """As results give it: the first 12 digits of the SHA-256 of its file."""
        return self._fitted.digest or ""

    @property
    def about(self) -> Mapping[str, Any]:
        """What it was fitted on."""
        return self._fitted.about

    @property
    def analyzer_weights(self) -> Mapping[str, float]:
        """The log-odds by which each of a user's own analyzers can move the evidence."""
        return self._fitted.combiner.analyzer_weights

    def save(self, path: str | os.PathLike[str]) -> None:
        files.save_model(self._fitted, Path(path).expanduser())

    def __repr__(self) -> str:
        return f"<Model {self.name}: {dict(self.about)}>"


AnyModel: TypeAlias = Model | str | os.PathLike[str] | None


def load_model(path: str | os.PathLike[str] | None = None, *, analyzers: Analyzers = ()) -> Model:
    """The model in a file, or the shipped one. Give the analyzer objects it was trained with."""
    return Model(fitted_of(path, analyzers))


def fitted_of(model: AnyModel, analyzers: Analyzers) -> files.Model:
    own = [checked(one) for one in analyzers]
    if isinstance(model, Model):
        return files.with_analyzers(model._fitted, own)
    return files.load_model(None if model is None else Path(model).expanduser(), own)
