"""What a command that runs for days says on standard error."""

import sys
import time
from datetime import datetime

from app.cli.console import printable

_REPEAT_S = 300.0


class RunningLog:
    """Each line has its time. A warning that lasts is repeated only every few minutes."""

    def __init__(self) -> None:
        self._warned_at: dict[str, float] = {}

    def tell(self, message: str) -> None:
        print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {printable(message)}", file=sys.stderr)

    def warn(self, message: str) -> None:
        now = time.monotonic()
        self._warned_at = {said: at for said, at in self._warned_at.items() if now - at < _REPEAT_S}
        if message not in self._warned_at:
            self._warned_at[message] = now
            self.tell(f"warning: {message}")
