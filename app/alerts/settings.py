"""The timers of alarms."""

from pydantic import BaseModel, Field

DAY_S = 86_400


class AlarmSettings(BaseModel, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True):
    escalate_after_s: float = Field(60.0, gt=0, le=DAY_S)
    """An unacknowledged alarm escalates after this long, and again at each doubling of it."""
    max_pause_s: float = Field(300.0, gt=0, le=3600)
    """Long enough to re-seat electrodes, and short enough to be no way of switching alarms off."""
    prolonged_s: float = Field(300.0, gt=0, le=DAY_S)
    """A seizure of five minutes is unlikely to stop by itself."""
    status_s: float = Field(600.0, gt=0, le=DAY_S)
    """Ten continuous minutes are electrographic status epilepticus, and so is..."""
    status_share: float = Field(0.2, gt=0, le=1)
    """...this share of an hour."""
