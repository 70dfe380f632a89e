"""What the service and a scoring process say to each other: one JSON line a message."""

import shutil
from pathlib import Path

from pydantic import BaseModel

from ictal.scoring.exports import Format
from ictal.scoring.score import ScoreOptions

DISK_FULL = "the service's disk is nearly full; free some space"


class Order(BaseModel):
    """Score the upload in `folder`, and leave the results there."""

    folder: Path
    model_path: Path | None
    options: ScoreOptions
    formats: tuple[Format, ...]
    clips: bool
    reserved_bytes: float = 0
    """Of the disk, for the alert log."""


class Report(BaseModel):
    """The last one of an order has a verdict, a refusal or a fault."""

    progress: float = 0.0
    verdict: str | None = None
    clips: int = 0
    refusal: str | None = None
    """What is wrong with the upload."""
    fault: str | None = None
    """What went wrong in the service."""
    disk_full: bool = False

    @property
    def is_last(self) -> bool:
        return bool(self.verdict or self.refusal or self.fault)


def upload_path(folder: Path) -> Path:
    return folder / "upload"


def scratch_path(folder: Path) -> Path:
    """For the upload's unpacked and parsed forms."""
    return folder / "scratch"


def remove_upload(folder: Path) -> None:
    upload_path(folder).unlink(missing_ok=True)
    shutil.rmtree(scratch_path(folder), ignore_errors=True)


def result_path(folder: Path, format: Format) -> Path:
    return folder / f"result.{format}"
