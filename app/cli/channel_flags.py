"""The flags that correct channels, for any command that reads a recording."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, cast

import typer

from app.cli.console import fail

if TYPE_CHECKING:
    from detectors.conditioning.labels import Kind
    from detectors.conditioning.overrides import Override

_UNIT_HELP = "V, mV, uV or nV, in place of the file's. LABEL=UNIT sets one channel's."

Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="For a file that does not state its rate.")
]
Units = Annotated[list[str] | None, typer.Option("--unit", metavar="UNIT", help=_UNIT_HELP)]
Kinds = Annotated[list[str] | None, typer.Option(metavar="LABEL=KIND", help="eeg, ecg or other.")]
Excluded = Annotated[list[str] | None, typer.Option(metavar="LABEL", help="Leave a channel out.")]
Renamed = Annotated[
    list[str] | None, typer.Option(metavar="LABEL=NEW", help="Give a channel its electrode's name.")
]
Labels = Annotated[
    str, typer.Option(metavar="A,B,…", help="Name all channels, in order.", show_default=False)
]


def read_channel_flags(
    units: Sequence[str] | None,
    kinds: Sequence[str] | None,
    excluded: Sequence[str] | None,
    renamed: Sequence[str] | None,
) -> tuple[str | None, tuple["Override", ...]]:
    """The `unit` and `overrides` of `open_recording`. Ends the command if a flag is wrong."""
    from detectors.conditioning.layout import LayoutError
    from detectors.conditioning.overrides import EVERY_CHANNEL, Override

    unit, overrides = None, []
    try:
        for flag in renamed or ():
            label, new = _pair(flag, "--rename takes LABEL=NEW, such as 1=Fp1")
            overrides.append(Override(label, rename=new))
        for flag in units or ():
            label, _, value = flag.rpartition("=")
            override = Override(label or EVERY_CHANNEL, unit=value)
            if label:
                overrides.append(override)
            else:
                unit = value
        for flag in kinds or ():
            label, kind = _pair(flag, "--kind takes LABEL=KIND, such as X1=ecg")
            overrides.append(Override(label, kind=cast("Kind", kind.lower())))
    except LayoutError as error:
        fail(str(error))
    return unit, (*overrides, *(Override(label, exclude=True) for label in excluded or ()))


def _pair(flag: str, form: str) -> tuple[str, str]:
    label, _, value = flag.rpartition("=")
    if not label:
        fail(f"{form}, and not {flag!r}")
    return label, value
