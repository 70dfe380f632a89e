"""A description of the EEG's background, which the report proposes and its reader edits."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean, median

from app.store.stay_records import Finding
from app.trends.rows import Row
from app.trends.spectral import MEASURES, measures_of
from detectors.findings.measures.continuity import Continuity, continuity_of
from detectors.trends import ROW_S

_EPOCH_ROWS = 60 // ROW_S
"""One burst and its pause need about a minute to show."""
_PREVALENCE = ((0.9, "Continuous"), (0.5, "Abundant"), (0.1, "Frequent"), (0.01, "Occasional"))
"""The ACNS's words, by the share of the record."""
_PATTERNS = {"periodic_discharges": "periodic discharges", "rhythmic_delta": "rhythmic delta"}
_ASYMMETRIC = 0.33
"""Twice the power on one side."""


def continuity_in(rows: Sequence[Row]) -> Counter[Continuity]:
    """The minutes of each kind. The rows are in order."""
    ratios = [row.values["suppression_ratio"] for row in rows if "suppression_ratio" in row.values]
    epochs = (ratios[at : at + _EPOCH_ROWS] for at in range(0, len(ratios), _EPOCH_ROWS))
    return Counter(continuity_of(fmean(epoch)) for epoch in epochs)


def describe(
    rows: Sequence[Row], findings: Sequence[tuple[Finding, float]], monitored_s: float
) -> str:
    """Each finding comes with its length within the period. Empty without usable EEG."""
    usable = [row for row in rows if row.values.get("monitored_s", 0) > ROW_S / 2]
    parts = (_continuity(usable), _spectrum(usable), _patterns(findings, max(monitored_s, 1)))
    return " ".join(sentence for part in parts for sentence in part) if usable else ""


def _continuity(rows: Sequence[Row]) -> Iterator[str]:
    minutes = continuity_in(rows)
    kinds = [
        (kind.replace("burst_", "in burst "), count / minutes.total())
        for kind, count in minutes.most_common()
    ]
    if len(kinds) == 1:
        yield f"The background is {kinds[0][0]}."
    elif kinds:
        shares = ", and ".join(f"{kind} for {max(share, 0.01):.0%}" for kind, share in kinds)
        yield f"The background is {shares} of the time."


def _spectrum(rows: Sequence[Row]) -> Iterator[str]:
    active = [row for row in rows if row.values.get("suppression_ratio", 0) < 0.5]
    for side in ("left", "right", "unplaced"):
        if spectra := [row.sides[side] for row in active if side in row.sides]:
            usual = dict(zip(MEASURES, map(median, measures_of(spectra).T.tolist()), strict=True))
            where = "The" if side == "unplaced" else f"On the {side}, the"
            yield (
                f"{where} dominant frequency is {usual['dominant_hz']:.1f} Hz and the alpha-delta "
                f"ratio {usual['alpha_delta_ratio']:.2f}."
            )
    if values := [row.values["asymmetry"] for row in active if "asymmetry" in row.values]:
        asymmetry = median(values)
        lower = f"lower on the {'left' if asymmetry > 0 else 'right'}"
        yield f"The power is {lower if abs(asymmetry) > _ASYMMETRIC else 'symmetric'}."


def _patterns(findings: Sequence[tuple[Finding, float]], monitored_s: float) -> Iterator[str]:
    groups = defaultdict(list)
    for finding, length_s in findings:
        if finding.kind in _PATTERNS:
            groups[finding.kind, finding.side].append((finding.rate_hz or 0.0, length_s))
    for (kind, side), own in groups.items():
        share = sum(length_s for _, length_s in own) / monitored_s
        often = next((word for least, word in _PREVALENCE if share >= least), "Rare")
        name = _PATTERNS[kind]
        what = f"generalized {name}" if side == "generalized" else f"{name} on the {side}"
        yield f"{often} {what}, at about {median(hz for hz, _ in own):.1f} Hz."
    if lengths_s := [length_s for one, length_s in findings if one.kind == "postictal_suppression"]:
        count = "a seizure, for" if len(lengths_s) == 1 else f"{len(lengths_s)} seizures, for up to"
        yield f"Generalized suppression followed {count} {max(lengths_s):.0f} s."
