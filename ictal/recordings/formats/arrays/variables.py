"""Finds the samples, their rate, labels and unit among the variables of a .mat or .npz file."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from detectors.conditioning.layout import Channel
from ictal.recordings.recording import ASK_FOR_RATE, Recording, RecordingError

_SAMPLES = re.compile(r"data|eeg|eegdata|signals?|samples|sig|x|val")
_NO_SAMPLES = re.compile(r"t|y|times?|timestamps?|labels?|events?|markers?|triggers?|seizures?")
_RATE = re.compile(r"fs|sr|sf|sfreq|srate|fsample|freq|(sampl\w*)?(rate|freq(uency)?)(hz)?")
_LABELS = re.compile(r"(ch|chan|channel|electrode)s?(names?|labels?)?|labels?|names")
_UNIT = re.compile(r"units?")
_FEWEST_SAMPLES = 64
_DEEPEST = 3


def from_variables(
    variables: Mapping[str, Any],
    rate_hz: float | None,
    read: Callable[[str, Any, float], Recording],
) -> Recording:
    """`read` makes the recording from the name and value of the samples, and the rate."""
    flat = dict(_flatten(variables, ""))
    name = _name_of_samples(flat)
    stated = (one.item() for one in _called(_RATE, flat) if one.size == 1 and _is_numeric(one))
    stated_hz = next((float(one) for one in stated if 0 < one < np.inf), None)
    if not (taken_hz := rate_hz or stated_hz):
        raise RecordingError(f"no variable such as fs gives the sampling rate; {ASK_FOR_RATE}")
    recording = read(name, flat[name], taken_hz)
    [stream], warnings = recording.streams, []
    if stated_hz and taken_hz != stated_hz:
        warnings.append(f"the given rate of {taken_hz:g} Hz replaces the file's {stated_hz:g}")
    count = len(stream.channels)
    labels = _texts(_LABELS, flat, count) or [one.label for one in stream.channels]
    units = _texts(_UNIT, flat, count) or (_texts(_UNIT, flat, 1) or [""]) * count
    stream = replace(stream, channels=tuple(map(Channel, labels, units)))
    return replace(recording, streams=(stream,), warnings=tuple(warnings))


def _flatten(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            if prefix.count(".") < _DEEPEST:
                yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            try:
                yield prefix + name, np.asanyarray(value)
            except ValueError:  # Cells of unequal lengths.
                continue


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.rpartition(".")[2].lower())


def _called(pattern: re.Pattern[str], flat: Mapping[str, Any]) -> Iterator[Any]:
    return (value for name, value in flat.items() if pattern.fullmatch(_key(name)))


def _is_numeric(array: Any) -> bool:
    return array.dtype.kind in "fiu"


def _name_of_samples(flat: Mapping[str, Any]) -> str:
    long = [
        name
        for name, value in flat.items()
        if _is_numeric(value)
        and max(value.shape, default=0) >= _FEWEST_SAMPLES
        and not _NO_SAMPLES.fullmatch(_key(name))
    ]
    found = [name for name in long if _SAMPLES.fullmatch(_key(name))] or long
    if len(found) != 1:
        cause = "several variables may hold" if found else "no variable holds"
        raise RecordingError(
            f"{cause} the samples ({', '.join(found or flat):.300}); save them as one array of "
            "numbers named data"
        )
    return found[0]


def _texts(pattern: re.Pattern[str], flat: Mapping[str, Any], count: int) -> list[str] | None:
    for value in _called(pattern, flat):
        if value.size == count:
            items = [
                one.decode("latin-1") if isinstance(one, bytes) else one for one in value.ravel()
            ]
            if all(isinstance(one, str) for one in items):
                return [one.strip() for one in items]
    return None
