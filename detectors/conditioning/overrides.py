"""A user's corrections to what a source says about its channels: by flag, request or setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from detectors.conditioning.labels import UNITS, Kind, microvolts_per
from detectors.conditioning.layout import Channel, LayoutError

EVERY_CHANNEL = "*"
LONGEST_LABEL = 128


@dataclass(frozen=True, slots=True)
class Override:
    """`label` is a label in any case, `#3` for the third channel, or `*` for all."""

    label: str
    kind: Kind | None = None
    unit: str | None = None
    exclude: bool = False
    rename: str | None = None
    """Later overrides know the channel by both labels."""

    def __post_init__(self) -> None:
        if self.rename is not None and not 0 < len(self.rename.strip()) <= LONGEST_LABEL:
            raise LayoutError(f"a channel's new name has 1 to {LONGEST_LABEL} characters")
        if self.rename and self.label.strip() == EVERY_CHANNEL:
            raise LayoutError("every channel cannot get the same name; rename one at a time")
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
    for position, original in enumerate(channels):
        channel = original
        for override in overrides:
            # Only the source's label can be renamed, so that two channels can swap their names.
            known_as = (original,) if override.rename else (original, channel)
            if any(override.matches(one, position) for one in known_as):
                kind = "other" if override.exclude else override.kind or channel.kind
                label = (override.rename or "").strip() or channel.label
                channel = Channel(label, override.unit or channel.unit, kind)
        corrected.append(channel)
    return tuple(corrected)


def split_labels(text: str) -> tuple[str, ...]:
    """Labels as a flag or a form gives them, with commas between them."""
    return tuple(label.strip() for label in text.split(",")) if text.strip() else ()


def unmatched(channels: Sequence[Channel], overrides: Sequence[Override]) -> tuple[str, ...]:
    """The labels of overrides that name none of the channels: most likely typing errors."""
    known = [*enumerate(channels), *enumerate(apply_overrides(channels, overrides))]
    return tuple(
        override.label
        for override in overrides
        if not any(override.matches(channel, at) for at, channel in known)
    )
