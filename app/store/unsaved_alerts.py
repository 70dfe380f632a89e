"""A file for alerts that the database would not take, in case the service dies first."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from app.store.alerts import StoredAlert
from app.store.files import replacing

_log = logging.getLogger(__name__)

FILE_NAME = "unsaved-alerts.json"


class _Contents(BaseModel):
    format: Literal[1] = 1
    alerts: tuple[StoredAlert, ...]


class UnsavedAlertsFile:
    """It does its best and raises nothing: the disk may be what failed."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / FILE_NAME
        self._held: tuple[StoredAlert, ...] = ()

    def read(self) -> tuple[StoredAlert, ...]:
        try:
            self._held = _Contents.model_validate_json(self._path.read_bytes()).alerts
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            _log.error("%s cannot be read, so its alerts are not restored", self._path)
        return self._held

    def write(self, alerts: Iterable[StoredAlert]) -> None:
        alerts = tuple(alerts)
        if alerts == self._held:
            return
        try:
            if alerts:
                with replacing(self._path) as path:
                    path.write_text(_Contents(alerts=alerts).model_dump_json(), encoding="utf-8")
            else:
                self._path.unlink(missing_ok=True)
        except OSError as error:
            _log.debug("cannot write %s: %s", self._path, error.strerror)
        else:
            self._held = alerts
