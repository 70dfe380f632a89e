"""A score result as the objects of MNE and pandas, and as a notebook shows it."""

from html import escape
from importlib import import_module
from typing import Any, Literal

from ictal.scores import ScoreResult

Part = Literal["events", "findings", "timeline"]

_COLUMNS = {
    "events": (
        *("onset_s", "detected_s", "end_s", "duration_s"),
        *("belief", "plausibility", "channels", "source", "end_reason", "postictal_suppression_s"),
    ),
    "findings": (
        *("kind", "onset_s", "detected_s", "end_s", "duration_s"),
        *("channels", "side", "rate_hz", "uncertain"),
    ),
}
_MOST_SHOWN = 50


def annotations_of(result: ScoreResult, raw: Any) -> Any:
    rows = [(one.onset_s, one.end_s, "seizure") for one in result.events]
    rows += [(one.onset_s, one.end_s, one.kind) for one in result.findings]
    first_s = 0.0 if raw is None else raw.first_time
    return library("mne").Annotations(
        onset=[first_s + onset_s for onset_s, _, _ in rows],
        duration=[end_s - onset_s for onset_s, end_s, _ in rows],
        description=[kind for _, _, kind in rows],
        orig_time=None if raw is None else raw.annotations.orig_time,
    )


def data_frame_of(result: ScoreResult, part: Part) -> Any:
    pandas = library("pandas")
    if part == "timeline":
        columns = dict(result.timeline)
        columns |= columns.pop("derivations")
        return pandas.DataFrame(columns, dtype=float).set_index("time_s")
    if part not in _COLUMNS:
        raise ValueError(f"there is no part {part!r}; choose events, findings or timeline")
    return pandas.DataFrame(_rows(result, part), columns=_COLUMNS[part])


def html_of(result: ScoreResult) -> str:
    head = (
        f"<p><b>Verdict: {result.verdict.replace('_', ' ')}.</b> The EEG was usable for "
        f"{result.analysed_s:.6g} s of {result.duration_s:.6g} s, in {len(result.derivations)} "
        f"derivations. Model {escape(result.model or 'unknown')}.</p>"
    )
    tables = (_table(part, _rows(result, part)) for part in _COLUMNS if getattr(result, part))
    warnings = "".join(f"<li>{escape(one)}</li>" for one in result.warnings)
    return head + "".join(tables) + (f"<p>Warnings</p><ul>{warnings}</ul>" if warnings else "")


def _rows(result: ScoreResult, part: str) -> list[list[Any]]:
    fields = (dict(one, duration_s=one.end_s - one.onset_s) for one in getattr(result, part))
    return [[one[name] for name in _COLUMNS[part]] for one in fields]


def _table(part: str, rows: list[list[Any]]) -> str:
    def cell(value: Any) -> str:
        text = ", ".join(value) if isinstance(value, tuple) else "" if value is None else value
        return f"<td>{f'{text:.6g}' if isinstance(text, float) else escape(str(text))}</td>"

    head = "".join(f"<th>{name}</th>" for name in _COLUMNS[part])
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows[:_MOST_SHOWN])
    more = f", the first {_MOST_SHOWN} of {len(rows)}" if len(rows) > _MOST_SHOWN else ""
    return f"<table><caption>{part.capitalize()}{more}</caption><tr>{head}</tr>{body}</table>"


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"this needs {name}: in the clone, pip install '.[formats]'") from error
