"""An evaluation's figures, as data and as tables."""

import html
import io
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from ictal.evaluation.corpus import label_warnings, labels_taken, listed
from ictal.evaluation.figures import Estimate, Figures, group, summarise
from ictal.evaluation.outcome import Outcome
from ictal.evaluation.segments import Segment, SegmentFigures, summarise_segments
from ictal.scores.conversions import library

SHORT_OF_A_DAY = (
    "Under 24 h of the seizure-free signal has a full montage, so the false-alarm rate on whole "
    "clinical recordings is unmeasured."
)


@dataclass(frozen=True, slots=True)
class RecordingResult:
    file: str
    set: str
    person: str
    delays_s: list[float | None]
    """For each seizure; None if it was missed."""
    false_alarms_at_s: list[float]


@dataclass(frozen=True, slots=True)
class Report:
    cross_validated: bool
    overall: Figures
    sets: Mapping[str, Figures]
    people: Mapping[str, Figures]
    recordings: list[RecordingResult]
    warnings: list[str]
    segments: Mapping[str, SegmentFigures] | None = None
    """For `all` and for each set, if each piece was also scored alone."""
    seizure_labels: Mapping[str, int] = field(default_factory=dict)
    """The labels that were taken for seizures, and how often each occurs."""
    other_labels: Mapping[str, int] = field(default_factory=dict)
    models: Sequence[str] = ()
    """Their names. Those of a cross-validation have none."""

    def to_data_frame(self) -> Any:
        """A `pandas.DataFrame` with a row for all, for each set and for each person."""
        rows = [("all", self.overall), *self.sets.items(), *self.people.items()]
        frame = library("pandas").json_normalize([asdict(one) for _, one in rows], sep="_")
        return frame.set_axis([name for name, _ in rows])

    def __str__(self) -> str:
        console = Console(file=io.StringIO(), width=120, force_jupyter=False, color_system=None)
        with console.capture() as captured:
            console.print(
                tables(self), *(Text(f"Warning: {one}") for one in self.warnings), sep="\n"
            )
        return captured.get()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def make_report(
    outcomes: Sequence[Outcome], segments: Sequence[Segment] = (), *, cross_validated: bool
) -> Report:
    overall = summarise(outcomes)
    sets = group(outcomes, lambda one: one.entry.dataset)
    people = group(outcomes, lambda one: one.entry.person)
    entries = [one.entry for one in outcomes]
    warnings = label_warnings(entries) + [SHORT_OF_A_DAY] * (overall.full_montage_h < 24)
    if not cross_validated:
        warnings.append("These figures hold only if the model was not trained on these people.")
    warnings += [
        f"{one.entry.path.name}: usable for only {one.usable_share:.0%} of its time; "
        "`ictal score` tells why"
        for one in outcomes
        if one.usable_share < 0.5
    ]
    return Report(
        cross_validated,
        overall,
        {name: summarise(own) for name, own in sets.items()},
        {name: summarise(own) for name, own in people.items()},
        [
            RecordingResult(
                one.entry.path.name,
                one.entry.dataset,
                one.entry.person,
                one.delays_s,
                [episode.detected_s for episode in one.false_episodes()],
            )
            for one in outcomes
        ],
        warnings,
        _by_set(segments) if segments else None,
        labels_taken(entries, "seizure"),
        labels_taken(entries, "background") | labels_taken(entries, "unknown"),
        sorted({one.model for one in outcomes if one.model}),
    )


def _by_set(segments: Sequence[Segment]) -> dict[str, SegmentFigures]:
    names = sorted({one.entry.dataset for one in segments})
    sets = {name: [one for one in segments if one.entry.dataset == name] for name in names}
    return {name: summarise_segments(own) for name, own in [("all", segments), *sets.items()]}


def tables(report: Report) -> Group:
    rows = [("all", report.overall), *report.sets.items(), *report.people.items()]
    breaks = {0, len(report.sets)}
    strict = _table("Strict scoring, with 95% intervals", "Found", "Sensitivity %", "Delay s")
    for title in ("Calm h", "Usable %", "False", "False per 24 h", "False possible"):
        strict.add_column(title, justify="right")
    beside = _table(
        "The gate, full montages, and SzCORE's scoring",
        *("Gate recall %", "Gate duty %", "Full h", "Full false"),
        *("SzCORE sens. %", "SzCORE prec. %", "SzCORE F1 %", "SzCORE per 24 h"),
    )
    for at, (name, one) in enumerate(rows):
        strict.add_row(
            Text(name),
            f"{one.found}/{one.seizures}" if one.seizures else "",
            interval(one.sensitivity, 100, digits=0),
            interval(one.median_delay_s, digits=1),
            f"{one.seizure_free_h:.1f}",
            _number(one.usable_share, 100),
            str(one.false_alarms),
            interval(one.false_alarms_per_24h, digits=1),
            str(one.false_possible_seizures),
            end_section=at in breaks,
        )
        shares = (one.szcore.sensitivity, one.szcore.precision, one.szcore.f1)
        beside.add_row(
            Text(name),
            *(_number(share, 100) for share in (one.gate_recall, one.gate_duty)),
            f"{one.full_montage_h:.1f}",
            str(one.full_montage_false_alarms),
            *(_number(share, 100) for share in shares),
            _number(one.szcore.false_alarms_per_24h),
            end_section=at in breaks,
        )
    segments = [_segment_table(report.segments)] if report.segments else []
    labels = f"Labels taken for seizures: {listed(report.seizure_labels)}"
    return Group(strict, beside, *segments, Text(labels))


def _segment_table(sets: Mapping[str, SegmentFigures]) -> Table:
    table = _table(
        "Each piece scored alone",
        *("With a seizure", "Called seizure", "Called possible"),
        *("Calm", "Called seizure", "Called possible"),
    )
    for name, one in sets.items():
        table.add_row(Text(name), *map(str, astuple(one.with_seizure) + astuple(one.calm)))
    return table


def interval(estimate: Estimate | None, scale: float = 1, *, digits: int) -> str:
    if estimate is None:
        return ""
    value, low, high = (
        f"{scale * x:.{digits}f}" for x in (estimate.value, estimate.low, estimate.high)
    )
    return f"{value} ({low}–{high})"


def _number(value: float | None, scale: float = 1) -> str:
    return "" if value is None else f"{scale * value:.1f}"


def _table(title: str, *columns: str) -> Table:
    table = Table("Set or person", title=title, box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        table.add_column(column, justify="right")
    return table
