"""A fitted model, and its file: a NumPy archive of plain arrays, never pickle."""

import hashlib
import io
import json
import logging
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, get_args

import numpy as np

from detectors.conditioning.layout import Layout
from detectors.eeg.analyzers import analyzer_names, installed
from detectors.eeg.analyzers.interface import Analyzer, Parameters, Unfitted
from detectors.eeg.assessor import Assessor
from detectors.eeg.combiner import Combiner, Forests, MassRule
from detectors.eeg.features.describer import FEATURES
from detectors.eeg.forest import Forest
from detectors.eeg.opinions import MOST_WEIGHT, Opinions
from detectors.eeg.patient import PatientFit
from detectors.eeg.tuning import Sensitivity
from detectors.fusion import ClassSpread
from detectors.models.first_format import FirstFormatAssessor

_log = logging.getLogger(__name__)

FORMAT_VERSION = 2
LARGEST_BYTES = 64 << 20
"""Packed or unpacked. The shipped model has under 1 MB."""
SHIPPED = Path(__file__).with_name("scalp.npz")

_FORESTS = ("warm", "cold")
_DAMAGE: tuple[type[Exception], ...] = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    EOFError,
    MemoryError,
    RuntimeError,
)
_DAMAGE += (zipfile.BadZipFile, zlib.error)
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
    patient: PatientFit | None = None
    methods: Mapping[str, Analyzer] = field(default_factory=dict)
    """The analyzers that were handed in as objects. The others are found by their names."""

    def assessor(self, layout: Layout) -> Assessor:
        opinions = Opinions(self.analyzers, self.methods)
        return _ASSESSORS[self.format_version](layout, self.combiner, opinions)


def with_analyzers(model: Model, own: Sequence[Analyzer]) -> Model:
    """One that needs no fitting gives its opinion with any model."""
    for one in own:
        if one.name not in model.analyzers and not isinstance(one, Unfitted):
            raise ModelError(
                f"the model was not trained with the analyzer {one.name!r}; train one with it"
            )
    return replace(
        model,
        analyzers={**model.analyzers, **{o.name: model.analyzers.get(o.name, {}) for o in own}},
        methods={**model.methods, **{one.name: one for one in own}},
    )


def named(model: Model) -> Model:
    """With the digest that its file will have."""
    return replace(model, digest=_digest(to_bytes(model)))


def save_model(model: Model, path: Path) -> None:
    partial = path.with_name(f"{path.name}.partial")
    partial.write_bytes(to_bytes(model))
    partial.replace(path)


def to_bytes(model: Model) -> bytes:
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
    if combiner.analyzer_weights:
        header["analyzer_weights"] = combiner.analyzer_weights
    if model.patient:
        header["patient"] = asdict(model.patient)
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    arrays |= {"weights": combiner.weights, "classes": combiner.classes.to_array()}
    for name in _FORESTS:
        forest = getattr(combiner.forests, name)
        arrays |= {f"{name}.{one.name}": getattr(forest, one.name) for one in fields(Forest)}
    for name, parameters in model.analyzers.items():
        arrays |= {f"analyzer.{name}.{key}": value for key, value in parameters.items()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as file:
                np.save(file, array, allow_pickle=False)
    return content.getvalue()


def load_model(path: Path | None = None, own: Sequence[Analyzer] = ()) -> Model:
    """The model at `path`, or the shipped one, with the installed analyzers and `own` ones."""
    model = _shipped() if path is None else _read(path)
    known = {*analyzer_names(), *(one.name for one in own)}
    for name in model.analyzers.keys() - known:
        if model.format_version == 1 or model.combiner.analyzer_weights.get(name):
            raise ModelError(
                f"the model {path} needs the unknown analyzer {name!r}; install its package, or "
                "pass it in"
            )
        _log.warning("the analyzer %r is not installed, so the model lacks its opinion", name)
    ready: dict[str, Parameters] = {
        name: {} for name, one in installed().items() if isinstance(one, Unfitted)
    }
    if not (own or ready or model.analyzers.keys() - known):
        return model
    analyzers = {name: one for name, one in model.analyzers.items() if name in known}
    weights = {name: one for name, one in model.combiner.analyzer_weights.items() if name in known}
    combiner = replace(model.combiner, analyzer_weights=weights)
    return with_analyzers(replace(model, combiner=combiner, analyzers=analyzers | ready), own)


def from_bytes(content: bytes, name: Path | str) -> Model:
    """As it was saved. `name` is for messages."""
    try:
        if not zipfile.is_zipfile(io.BytesIO(content)):
            raise ModelError(f"{name} is not an Ictal model; `ictal train` makes one")
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if sum(one.file_size for one in archive.zip.infolist()) > LARGEST_BYTES:
                raise ValueError("it is far too large")
            return _assemble(name, dict(archive), _digest(content))
    except ModelError:
        raise
    except _DAMAGE as error:
        raise ModelError(f"the model {name} is damaged or not Ictal's: {error}") from error


def _read(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            return from_bytes(file.read(LARGEST_BYTES), path)
    except OSError as error:
        raise ModelError(f"cannot read the model {path}: {error.strerror or error}") from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@cache
def _shipped() -> Model:
    return _read(SHIPPED)


def _assemble(path: Path | str, arrays: dict[str, Any], digest: str) -> Model:
    header = json.loads(arrays["header"].tobytes())
    if (version := header["format_version"]) not in _ASSESSORS:
        raise ModelError(
            f"the model {path} has format version {version}, and this Ictal "
            f"reads versions up to {FORMAT_VERSION}; upgrade Ictal"
        )
    # The file names its features, so it keeps working when later releases add others.
    places = np.array([FEATURES.index(name) for name in header["features"]], np.uint16)
    forests = Forests(*(_forest(_under(f"{name}.", arrays), places) for name in _FORESTS))
    analyzers = {name: _under(f"analyzer.{name}.", arrays) for name in header["analyzers"]}
    weighed = {name: float(one) for name, one in header.get("analyzer_weights", {}).items()}
    if not all(name in analyzers and 0 <= one <= MOST_WEIGHT for name, one in weighed.items()):
        raise ValueError("an analyzer's weight is out of range")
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
    combiner = Combiner(forests, *shifts, weights, header["mass_rule"], classes, weighed)
    patient = patient_fit_of(header["patient"]) if "patient" in header else None
    return Model(combiner, analyzers, thresholds, header["about"], version, digest, patient)


def patient_fit_of(stored: Mapping[str, Any]) -> PatientFit:
    """From its fields as JSON holds them."""
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    return PatientFit(**values)


def _under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(prefix): one for key, one in arrays.items() if key.startswith(prefix)}


def _forest(arrays: dict[str, Any], places: Any) -> Forest:
    forest = Forest(**arrays | {"features": places[arrays["features"]]})
    forest.check(len(FEATURES))
    return forest
