"""Jobs on disk: a folder each, with its record, results and clips. All calls block."""

import logging
import re
import shutil
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from app.uploads.orders import remove_upload
from ictal.scores import ScoreJob

_RECORD = "job.json"
_log = logging.getLogger(__name__)


class _Record(BaseModel):
    format_version: Literal[1] = 1
    """Of the whole folder."""
    job: ScoreJob


def save(folder: Path, job: ScoreJob) -> None:
    partial = folder / f"{_RECORD}.partial"
    partial.write_text(_Record(job=job).model_dump_json(), "utf-8")
    partial.replace(folder / _RECORD)


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def recover(root: Path) -> list[ScoreJob]:
    """The stored jobs, oldest first. Uploads that an earlier run left behind are deleted."""
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:  # The beds must be monitored all the same.
        _log.error("uploads cannot be taken: %s", error.strerror)
        return []
    jobs = []
    for folder in root.iterdir():
        if not re.fullmatch(r"[0-9a-f]{32}", folder.name):
            continue
        try:
            remove_upload(folder)
            jobs.append(_Record.model_validate_json((folder / _RECORD).read_bytes()).job)
        except FileNotFoundError:
            remove(folder)
        except (OSError, ValidationError):
            _log.warning("%s is damaged or of a newer release, and is left alone", folder)
    return sorted(jobs, key=lambda job: job.created_at)
