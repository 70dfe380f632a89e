"""The flags `--unit`, `--kind` and `--exclude`, for any command that reads a recording."""

from collections.abc import Sequence
from typing import cast

from app.cli.console import fail
from detectors.conditioning.labels import Kind
from detectors.conditioning.layout import LayoutError
from detectors.conditioning.overrides import EVERY_CHANNEL, Override


def read_channel_flags(
    units: Sequence[str], kinds: Sequence[str], excluded: Sequence[str]
) -> tuple[str | None, tuple[Override, ...]]:
    """The `unit` and `overrides` of `open_recording`. Ends the command if a flag is wrong."""
    unit, overrides = None, []
    try:
        for flag in units:
            label, _, value = flag.rpartition("=")
            override = Override(label or EVERY_CHANNEL, unit=value)
            if label:
                overrides.append(override)
            else:
                unit = value
        for flag in kinds:
            label, _, value = flag.rpartition("=")
            if not label:
                fail(f"--kind takes LABEL=KIND, such as X1=ecg, and not {flag!r}")
            overrides.append(Override(label, kind=cast(Kind, value.lower())))
    except LayoutError as error:
        fail(str(error))
    return unit, (*overrides, *(Override(label, exclude=True) for label in excluded))
