"""A fitted model, and its file: a NumPy archive of plain arrays, never pickle."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, get_args

import numpy as np

from detectors.conditioning.layout import Layout
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Parameters
from detectors.eeg.assessor import Assessor
from detectors.eeg.combiner import Combiner, Forests, MassRule
from detectors.eeg.features.describer import FEATURES
from detectors.eeg.forest import Forest
from detectors.fusion import ClassSpread
from detectors.models.first_format import FirstFormatAssessor
from detectors.tuning import Sensitivity

FORMAT_VERSION = 2
SHIPPED = Path(__file__).with_name("scalp.npz")

_FORESTS = ("warm", "cold")
_ASSESSORS = {1: FirstFormatAssessor, 2: Assessor}


class ModelError(ValueError):
    """A model file that cannot be used. The message names the cause."""


@dataclass(frozen=True, slots=True)
class Model:
    combiner: Combiner
    analyzers: Mapping[str, Parameters]
    thresholds: Mapping[Sensitivity, float]
    """The belief that raises an alarm, for each preset."""
    about: Mapping[str, Any]
    """What it was fitted on."""
    format_version: int = FORMAT_VERSION
    digest: str | None = None
    """The first digits of its file's SHA-256, by which a result names it."""

    def assessor(self, layout: Layout) -> Assessor:
        return _ASSESSORS[self.format_version](layout, self.combiner, self.analyzers)


def save_model(model: Model, path: Path) -> None:
    """The same model gives the same bytes."""
    combiner = model.combiner
    header = {
        "format_version": model.format_version,
        "features": FEATURES,
        "analyzers": list(model.analyzers),
        "cold_shift": combiner.cold_shift,
        "possible_shift": combiner.possible_shift,
        "mass_rule": combiner.mass_rule,
        "thresholds": model.thresholds,
        "about": model.about,
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    arrays |= {"weights": combiner.weights, "classes": combiner.classes.to_array()}
    for name in _FORESTS:
        forest = getattr(combiner.forests, name)
        arrays |= {f"{name}.{one.name}": getattr(forest, one.name) for one in fields(Forest)}
    for name, parameters in model.analyzers.items():
        arrays |= {f"analyzer.{name}.{key}": value for key, value in parameters.items()}
    partial = path.with_name(f"{path.name}.partial")
    with zipfile.ZipFile(partial, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as file:
                np.save(file, array, allow_pickle=False)
    partial.replace(path)


def load_model(path: Path | None = None) -> Model:
    """The model at `path`, or the shipped one."""
    if path is None:
        return _shipped()
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ModelError(f"{path} is not an Ictal model; `ictal train` makes one")
            file.seek(0)
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:12]
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return _assemble(path, dict(archive), digest)
    except ModelError:
        raise
    except OSError as error:
        raise ModelError(f"cannot read the model {path}: {error.strerror or error}") from error
    except (KeyError, TypeError, ValueError, IndexError, zipfile.BadZipFile, zlib.error) as error:
        raise ModelError(f"the model {path} is damaged or not Ictal's: {error}") from error


@cache
def _shipped() -> Model:
    return load_model(SHIPPED)


def _assemble(path: Path, arrays: dict[str, Any], digest: str) -> Model:
    header = json.loads(arrays["header"].tobytes())
    if (version := header["format_version"]) not in _ASSESSORS:
        raise ModelError(
            f"the model {path} has format version {version}, and this Ictal "
            f"reads versions up to {FORMAT_VERSION}; upgrade Ictal"
        )
    # The file names its features, so it keeps working when later releases add others.
    places = np.array([FEATURES.index(name) for name in header["features"]], np.uint16)
    forests = Forests(*(_forest(_under(f"{name}.", arrays), places) for name in _FORESTS))
    analyzers = {
        analyzer(name).name: _under(f"analyzer.{name}.", arrays) for name in header["analyzers"]
    }
    thresholds = {name: float(header["thresholds"][name]) for name in get_args(Sensitivity)}
    weights, cold_shift = arrays["weights"].astype(float), float(header["cold_shift"])
    shifts = cold_shift, cold_shift if version == 1 else float(header["possible_shift"])
    terms = 2 + len(analyzers) if version == 1 else 2
    if weights.shape != (terms,) or not np.isfinite([*weights, *shifts]).all():
        raise ValueError(f"the combiner needs {terms} finite weights")
    if not all(0 < value < 1 for value in thresholds.values()):
        raise ValueError("a threshold lies outside 0 to 1")
    if header["mass_rule"] not in get_args(MassRule):
        raise ValueError(f"the mass rule {header['mass_rule']!r} is unknown")
    classes = ClassSpread.from_array(arrays["classes"])
    combiner = Combiner(forests, *shifts, weights, header["mass_rule"], classes)
    return Model(combiner, analyzers, thresholds, header["about"], version, digest)


def _under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(prefix): one for key, one in arrays.items() if key.startswith(prefix)}


def _forest(arrays: dict[str, Any], places: Any) -> Forest:
    forest = Forest(**arrays | {"features": places[arrays["features"]]})
    forest.check(len(FEATURES))
    return forest
