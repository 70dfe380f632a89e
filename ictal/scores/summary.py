"""A score result as plain text for a person."""

import textwrap
from collections import defaultdict

from ictal.scores import Finding, ScoredEvent, ScoreResult

_WIDTH = 100
_COLUMNS = "{:>10} {:>10} {:>10}  {:<12} {:>6}  {}"


def summary(result: ScoreResult) -> str:
    groups = defaultdict(list)
    for channel in result.channels:
        how = f"{channel.kind.upper()} at {channel.rate_hz:g} Hz in {channel.unit}"
        groups[how if channel.used else "Left out"].append(channel.label)
    lines = [
        f"Verdict: {result.verdict.replace('_', ' ')}",
        f"Usable EEG: {result.analysed_s:.6g} s of {result.duration_s:.6g} s",
        *(f"{how}: {', '.join(labels)}" for how, labels in groups.items()),
    ]
    if result.continuity not in (None, "continuous"):
        kind = (result.continuity or "").replace("_", " ")
        lines.insert(2, f"Background: {kind}, with {result.suppression_ratio:.0%} under 10 µV")
    if not set(result.derivations) <= {channel.label for channel in result.channels}:
        lines.append(f"Analysed as: {', '.join(result.derivations)}")
    lines = [
        textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in lines
    ]
    if result.events:
        heads = ("Onset s", "Detected s", "End s", "Ending", "Belief", "Channels")
        lines += ["", _COLUMNS.format(*heads), *map(_row, result.events)]
    if result.findings:
        lines += ["", *map(_finding, result.findings)]
    return "\n".join(lines) + "\n"


def _finding(finding: Finding) -> str:
    what = finding.kind.replace("_", " ").capitalize()
    rate_hz, doubt = finding.rate_hz or 0, "or the lead has come off" * finding.uncertain
    rate = f"{rate_hz:.1f} Hz" if finding.side else f"{60 * rate_hz:.0f} a minute"
    details = ", ".join(
        filter(None, (finding.side, rate * bool(rate_hz), doubt, *finding.channels))
    )
    return f"{what} from {finding.onset_s:.1f} s to {finding.end_s:.1f} s: {details}".rstrip(": ")


def _row(event: ScoredEvent) -> str:
    times = (f"{time_s:.1f}" for time_s in (event.onset_s, event.detected_s, event.end_s))
    where = ", ".join(event.channels) if event.source == "eeg" else "ECG alone"
    ending = "new onset" if event.superseded else event.end_reason.replace("_", " ")
    return _COLUMNS.format(*times, ending, f"{event.belief:.2f}", where)
