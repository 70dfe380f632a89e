"""The service's handle on one scoring process, which starts on demand."""

import asyncio
import contextlib
import os
import subprocess
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from pathlib import Path

from app.uploads.orders import Order, Report

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class ScoringProcess:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._process: Process | None = None

    async def run(self, order: Order, progress: Callable[[float], None]) -> Report:
        """The order's last report. Cancelling this ends the process."""
        try:
            with contextlib.suppress(ConnectionError):
                if report := await self._converse(order, progress):
                    return report
        except BaseException:
            await self.close()
            raise
        await self.close()
        return Report(fault="the scoring process died, perhaps for lack of memory; try again")

    async def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            if process.stdin:
                process.stdin.close()
            await process.communicate()

    async def _converse(self, order: Order, progress: Callable[[float], None]) -> Report | None:
        if self._process is None or self._process.returncode is not None:
            await self.close()
            # -P keeps a folder named `app` in the working directory from shadowing ours.
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "app.uploads.worker"),
                stdin=PIPE,
                stdout=PIPE,
                creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),  # Windows.
                env=os.environ | _ONE_THREAD | {"TMPDIR": str(self._scratch)},
            )
        orders, reports = self._process.stdin, self._process.stdout
        if orders and reports:
            orders.write(order.model_dump_json().encode() + b"\n")
            await orders.drain()
            async for line in reports:
                report = Report.model_validate_json(line)
                if report.is_last:
                    return report
                progress(report.progress)
        return None
