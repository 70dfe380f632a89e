"""Limits on uploads."""

from pydantic import BaseModel, ConfigDict, Field


class ScoringSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    workers: int = Field(default=2, ge=1)
    """Uploads scored at once. With two, a day-long file does not hold up a short one."""
    max_waiting: int = Field(default=16, ge=0)
    """Further uploads that may be arriving or queued. The next is refused with 503."""
    max_upload_mb: float = Field(default=4096, gt=0)
    """A day of 23 channels at 256 Hz is about 1,000 MB as EDF."""
    min_free_mb: float = Field(default=256, ge=0)
    """Disk space that uploads leave for the alert log."""
    stall_s: float = Field(default=60, gt=0)
    """An upload that sends nothing for this long gives up its place."""
    max_hold_s: float = Field(default=30, ge=0)
    """How long an upload waits for lagging beds. It then runs, at low priority."""
    keep_hours: float = Field(default=168, gt=0, le=1e6)
    """How long a finished job is kept."""
    max_kept: int = Field(default=100, ge=1)
    """Beyond this many finished jobs, the oldest are deleted early."""
