"""Saves the objects of an analysis as JSON and plain arrays, and makes them again.

It follows each object's fields, so a new modality or finding is saved with no code of its own.
Only the same code can read such a state, which `fingerprint` tells. Unlike pickle, loading calls
nothing that the data names but the constructors of containers, and imports nothing.
"""

import hashlib
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import detectors
import ictal.recordings.clips
from app.store.packing import pack, unpack
from detectors.findings import FINDINGS
from detectors.modalities import MODALITIES
from detectors.models.model import Model

_PLAIN = {type(None), bool, int, float, str}
_CONTAINERS = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}


def fingerprint(*settings: object) -> str:
    """Of the code whose objects are saved, and of the settings that they were made with."""
    return hashlib.sha256(_code() + repr((*MODALITIES, *FINDINGS, *settings)).encode()).hexdigest()


def save(root: object, model: Model) -> bytes:
    """The parts of the model are only referred to."""
    writer = _Writer(_parts_of(model))
    return pack(writer.write(root), writer.arrays)


def load(body: bytes, model: Model) -> Any:
    tree, arrays = unpack(body)
    return _Reader(_parts_of(model), arrays).read(tree)


class _Writer:
    """A node is a plain value, or a list that begins with its kind."""

    def __init__(self, known: list[Any]) -> None:
        self.arrays: list[Any] = []
        self._numbers = {id(one): number for number, one in enumerate(known)}
        self._alive = known
        """So that no id is used twice."""

    def write(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is tuple:
            return ["tuple", *self._each(value)]
        if isinstance(value, np.generic):
            return ["scalar", value.dtype.str, value.item()]
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)]]
        node = self._node(value)
        self._numbers[id(value)] = len(self._alive)
        self._alive.append(value)
        return node

    def _node(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind is np.ndarray:
            self.arrays.append(value)
            # In another memory order, each kernel that takes it would be compiled again.
            return ["array", len(self.arrays) - 1, "F" if value.flags.fnc else "C"]
        if kind is dict:
            return ["dict", *(self.write(part) for item in value.items() for part in item)]
        if kind is deque:
            return ["deque", value.maxlen, *self._each(value)]
        if kind in _CONTAINERS.values():
            return [kind.__name__, *self._each(value)]
        name = f"{kind.__module__}:{kind.__qualname__}"
        if isinstance(value, tuple):
            return ["named", name, *self._each(value)]
        if is_dataclass(kind):
            state = {field: getattr(value, field) for field in kind.__dataclass_fields__}
        elif callable(value) or not hasattr(value, "__dict__"):
            raise TypeError(f"a {name} cannot be saved")
        else:
            state = value.__getstate__() or {}
        return ["object", name, dict(zip(state, self._each(state.values()), strict=True))]

    def _each(self, values: Iterable[Any]) -> list[Any]:
        return [one if type(one) in _PLAIN else self.write(one) for one in values]


class _Reader:
    def __init__(self, known: list[Any], arrays: list[Any]) -> None:
        self._known = known
        self._arrays = arrays

    def read(self, node: Any) -> Any:
        if type(node) is not list:
            return node
        kind, *rest = node
        if kind == "tuple":
            return tuple(map(self.read, rest))
        if kind == "scalar":
            return np.dtype(rest[0]).type(rest[1])
        if kind == "same":
            return self._known[rest[0]]
        self._known.append(value := self._value(kind, rest))
        return value

    def _value(self, kind: str, rest: list[Any]) -> Any:
        if kind == "array":
            return self._arrays[rest[0]].copy(order=rest[1])
        if kind == "dict":
            parts = [*map(self.read, rest)]
            return dict(zip(parts[::2], parts[1::2], strict=True))
        if kind == "deque":
            return deque(map(self.read, rest[1:]), rest[0])
        if kind in _CONTAINERS:
            return _CONTAINERS[kind](map(self.read, rest))
        module, name = rest[0].split(":")
        if module.partition(".")[0] not in _packages():
            raise ValueError(f"{rest[0]} is no part of an analysis")
        cls = getattr(sys.modules[module], name)
        if kind == "named":
            return tuple.__new__(cls, map(self.read, rest[1:]))
        value, state = object.__new__(cls), {key: self.read(one) for key, one in rest[1].items()}
        if hasattr(cls, "__setstate__") and not is_dataclass(cls):
            value.__setstate__(state)
        else:
            for key, one in state.items():
                object.__setattr__(value, key, one)
        return value


def _packages() -> set[str]:
    """Ictal's own, and those that have added a modality or a finding."""
    makers = [
        *(one.detector for one in MODALITIES.values()),
        *(one.finder for one in FINDINGS.values()),
    ]
    return {"app", "ictal", *(maker.__module__.partition(".")[0] for maker in makers)}


def _parts_of(model: Model) -> list[Any]:
    def walk(value: Any) -> Iterator[Any]:
        if is_dataclass(value) or isinstance(value, dict):
            yield value
            for one in fields(value) if is_dataclass(value) else ():
                yield from walk(getattr(value, one.name))

    return list(walk(model))


@cache
def _code() -> bytes:
    folders = (Path(detectors.__file__).parent, Path(__file__).parent)
    paths = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    sources = (path.read_bytes() for path in (*paths, Path(ictal.recordings.clips.__file__)))
    return hashlib.sha256(b"".join(sources)).digest()
