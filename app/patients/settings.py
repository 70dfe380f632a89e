"""How long records are kept. Signal, clips and uploads have settings of their own."""

from pydantic import BaseModel, Field


class RetentionSettings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    stay_days: float | None = Field(default=None, gt=0, le=36_500)
    """A stay is erased this long after its discharge. Without it, stays are kept."""
    log_days: float | None = Field(default=None, gt=0, le=36_500)
    """Of the audit trail, the event log and the closed alerts that belong to no stay."""
