"""An EEG system that writes EDF files piece by piece, and `ictal follow` on its folder."""

import io
import os
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import edfio
import numpy as np

from tests.support.forked import Forked
from tests.support.server import wait_for

START = datetime(2026, 3, 1, 22, 0, tzinfo=UTC).timestamp()
RATE_HZ = 128
LABELS = ("C3-P3", "C4-P4")
PATIENT = "MRN-4711 F 02-MAY-1951 Patient_Aleph"
OTHER_PATIENT = "MRN-0815 M 11-JUN-1980 Patient_Beth"


def noise(duration_s, seed=0, channels=2, rate_hz=RATE_HZ):
    return np.random.default_rng(seed).normal(0, 30, (duration_s * rate_hz, channels))


class VendorFile:
    """The bytes of a file of one-second records. `start` is a Unix time, or None for no date."""

    def __init__(
        self,
        path,
        samples,
        start=START,
        *,
        patient=PATIENT,
        labels=LABELS,
        rate_hz=RATE_HZ,
        ecg=None,
        notes=(),
        bdf=False,
        zone=None,
    ):
        """Without `notes`, it is plain EDF. `ecg` is a channel at twice the rate."""
        file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
        columns = [(label, rate_hz, x) for label, x in zip(labels, samples.T, strict=True)]
        columns += [] if ecg is None else [("ECG", 2 * rate_hz, ecg)]
        scale = {"physical_dimension": "uV", "physical_range": (-3000, 3000)}
        made = file(
            [signal(x.clip(-3000, 3000), hz, label=label, **scale) for label, hz, x in columns],
            annotations=notes and [edfio.EdfAnnotation(at_s, None, text) for at_s, text in notes],
        )
        if start is not None:
            local = datetime.fromtimestamp(start, zone)
            made.startdate, made.starttime = local.date(), local.time()
        made.write(buffer := io.BytesIO())
        raw, size = buffer.getvalue(), made.bytes_in_header_record
        self.path = path
        self.header = (
            raw[:8] + patient.ljust(80).encode() + raw[88:236] + b"-1      " + raw[244:size]
        )
        self.body = raw[size:]
        self.record_bytes = len(self.body) // made.num_data_records
        self._written = 0

    def write(self, until_s=None):
        """Go on writing, also to the middle of a record."""
        stop = len(self.body) if until_s is None else round(until_s * self.record_bytes)
        with os.fdopen(os.open(self.path, os.O_RDWR | os.O_CREAT), "r+b") as file:
            file.write(self.header)
            file.seek(len(self.header) + self._written)
            file.write(self.body[self._written : stop])
        self._written = stop
        return self

    def write_slowly(self, step_s, pause_s, until_s=None):
        until_s = len(self.body) / self.record_bytes if until_s is None else until_s
        while (done_s := self._written / self.record_bytes) < until_s:
            self.write(min(done_s + step_s, until_s))
            time.sleep(pause_s)
        return self

    def patch_header(self, offset, text):
        self.header = self.header[:offset] + text.encode() + self.header[offset + len(text) :]
        return self.write(self._written / self.record_bytes)

    def age(self, by_s):
        os.utime(self.path, (time.time() - by_s,) * 2)
        return self


@contextmanager
def running(log_path, *arguments, **env):
    """An `ictal` command that is killed at the end of the block."""
    process = Forked(arguments, {**os.environ, **env}, log_path)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def await_text(log_path, text):
    wait_for(lambda: text in log_path.read_text(), 60, f"{text!r} in the log")
    return log_path.read_text()
