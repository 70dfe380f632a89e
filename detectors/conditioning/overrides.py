"""A user's corrections to what a source says about its channels: by flag, request or setting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

from detectors.conditioning.labels import UNITS, Kind, microvolts_per
from detectors.conditioning.layout import Channel, LayoutError

EVERY_CHANNEL = "*"


@dataclass(frozen=True, slots=True)
class Override:
    """`label` is a label in any case, `#3` for the third channel, or `*` for all."""

    label: str
    kind: Kind | None = None
    unit: str | None = None
    exclude: bool = False

    def __post_init__(self) -> None:
        if self.kind is not None and self.kind not in get_args(Kind):
            raise LayoutError(f"unknown kind {self.kind!r}; use one of {', '.join(get_args(Kind))}")
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise LayoutError(f"unknown unit {self.unit!r}; use one of {', '.join(UNITS)}")

    def matches(self, channel: Channel, position: int) -> bool:
        """`position` counts from 0."""
        names = (EVERY_CHANNEL, f"#{position + 1}", channel.label.strip().casefold())
        return self.label.strip().casefold() in names


def apply_overrides(
    channels: Sequence[Channel], overrides: Sequence[Override]
) -> tuple[Channel, ...]:
    """The channels as corrected, ready for `understand`. Later overrides win."""
    corrected = []
    for position, channel in enumerate(channels):
        for override in overrides:
            if override.matches(channel, position):
                kind = "other" if override.exclude else override.kind or channel.kind
                channel = replace(channel, kind=kind, unit=override.unit or channel.unit)
        corrected.append(channel)
    return tuple(corrected)


def unmatched(channels: Sequence[Channel], overrides: Sequence[Override]) -> tuple[str, ...]:
    """The labels of overrides that name none of the channels: most likely typing errors."""
    return tuple(
        override.label
        for override in overrides
        if not any(override.matches(channel, at) for at, channel in enumerate(channels))
    )
