"""The ward's timers and limits."""

from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import Field

from app.alerts.settings import DAY_S, AlarmSettings


class WardSettings(AlarmSettings, frozen=True):
    model: Path | None = None
    """A model made by `ictal train`, in place of the shipped one."""
    signal_timeout_s: float = Field(3.5, ge=0.5, le=60)
    """Leaves time to check, store and tell within 5 s of the last sample."""
    max_lag_s: float = Field(5.0, gt=0, le=DAY_S)
    """Analysis that is further behind than this is a fault."""
    analysis_processes: int = Field(0, ge=0, le=256)
    """The beds are spread over this many. With 0, a thread of the service analyses them all."""
    analysis_timeout_s: float = Field(15.0, ge=1, le=DAY_S)
    """An analysis process that gives no answer for this long is replaced."""
    clip_max_s: int = Field(600, ge=90, le=3600)
    """The start of a seizure says most, and a clip is gathered in memory."""
    clip_retention_days: float = Field(90.0, gt=0, le=36_500)
    time_zone: ZoneInfo | None = None
    """For the headers of clips, such as `America/Chicago`. Without it, the machine's."""
    max_beds: int = Field(1000, ge=1)
    max_streams_per_bed: int = Field(4, ge=1)
