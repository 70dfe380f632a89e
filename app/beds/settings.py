"""The ward's timers and limits."""

from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

_DAY_S = 86_400


class WardSettings(BaseModel, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True):
    model: Path | None = None
    """A model made by `ictal train`, in place of the shipped one."""
    escalate_after_s: float = Field(60.0, gt=0, le=_DAY_S)
    """An unacknowledged alarm escalates after this long, and again at each doubling of it."""
    max_pause_s: float = Field(300.0, gt=0, le=3600)
    """Long enough to re-seat electrodes, and short enough to be no way of switching alarms off."""
    prolonged_s: float = Field(300.0, gt=0, le=_DAY_S)
    """A seizure of five minutes is unlikely to stop by itself."""
    status_s: float = Field(600.0, gt=0, le=_DAY_S)
    """Ten continuous minutes are electrographic status epilepticus, and so is..."""
    status_share: float = Field(0.2, gt=0, le=1)
    """...this share of an hour."""
    signal_timeout_s: float = Field(3.5, ge=0.5, le=60)
    """Leaves time to check, store and tell within 5 s of the last sample."""
    max_lag_s: float = Field(5.0, gt=0, le=_DAY_S)
    """Analysis that is further behind than this is a fault."""
    clip_max_s: int = Field(600, ge=90, le=3600)
    """The start of a seizure says most, and a clip is gathered in memory."""
    clip_retention_days: float = Field(90.0, gt=0, le=36_500)
    time_zone: ZoneInfo | None = None
    """For the headers of clips, such as `America/Chicago`. Without it, the machine's."""
    max_beds: int = Field(1000, ge=1)
    max_streams_per_bed: int = Field(4, ge=1)
