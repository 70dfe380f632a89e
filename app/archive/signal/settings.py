"""How much signal is kept."""

from pydantic import BaseModel, Field


class ArchiveSettings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    enabled: bool = True
    retention_days: float = Field(default=30.0, gt=0, le=36_500)
    quota_gb: float = Field(default=50.0, gt=0, le=1e9)
    """A day of 24 channels at 256 Hz takes about 0.55 GB."""
    min_free_mb: float | None = Field(default=None, ge=0)
    """Disk space that is left for the database. The oldest signal goes at twice as much."""
