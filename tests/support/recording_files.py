"""Writes samples as other tools do, and reads them back through Ictal."""

import json
import struct
import zipfile

import edfio
import numpy as np

from ictal.recordings.reading import open_recording
from ictal.recordings.selection import select_streams

SEIZURE = "seizures/chbmit/sub-chb01/sub-chb01_run-03_eeg.edf"
"""110 s at 250 Hz, with a seizure from 70 s."""
LABELS = ("C3-P3", "C4-P4")


def seizure_uv(data):
    return np.column_stack([signal.data for signal in edfio.read_edf(data / SEIZURE).signals])


def noise_uv(rows, channels=2, seed=0):
    return np.random.default_rng(seed).normal(0, 30, (rows, channels)).round(2)


def read(path, **options):
    """The recording, and all samples of its first stream."""
    recording = open_recording(path, **options)
    name = recording.streams[0].name
    return recording, np.concatenate([p.samples for p in recording.pieces() if p.stream == name])


def used(recording):
    return [(one.label, one.kind) for one in select_streams(recording).channels if one.used]


def gaps(recording):
    """(end of the samples before, start of those after) for the first stream."""
    stream, found, due_s = recording.streams[0], [], 0.0
    for piece in (one for one in recording.pieces() if one.stream == stream.name):
        if abs(piece.start_s - due_s) > 0.03:
            found.append((round(due_s, 2), round(piece.start_s, 2)))
        due_s = piece.start_s + len(piece.samples) / stream.rate_hz
    return found


def edf_bytes(signals, *, bdf=False, unit="uV", record_s=1):
    """`signals` are (label, rate_hz, samples)."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    made = [signal(x, rate, label=label, physical_dimension=unit) for label, rate, x in signals]
    return file(made, data_record_duration=record_s, annotations=()).to_bytes()


def columns(samples, rate_hz=250, labels=LABELS):
    return [(label, rate_hz, column) for label, column in zip(labels, samples.T, strict=True)]


def with_gap(edf, after_record, gap_s):
    """An EDF+C of one-second records as EDF+D. Times must keep their number of digits."""
    edf = edf.replace(b"EDF+C", b"EDF+D")
    for record in reversed(range(after_record, int(edf[236:244]))):
        edf = edf.replace(b"+%d\x14\x14\0" % record, b"+%d\x14\x14\0" % (record + gap_s))
    return edf


def json_text(samples, rate_hz=250, labels=LABELS, **dumps):
    channels = [{"label": label, "unit": "uV"} for label in labels]
    document = {"rate_hz": rate_hz, "channels": channels, "samples": samples.tolist()}
    return json.dumps(document, **dumps)


def csv_text(header, *columns):
    rows = (",".join(map(str, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows] if header else rows) + "\n"


def xdf_chunk(tag, content):
    return struct.pack("<BQH", 8, len(content) + 2, tag) + content


def xdf_stream(number, samples, times_s, *, rate_hz=250, labels=LABELS, kind="EEG", offset_s=0.0):
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>amp</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    rows = np.zeros(len(samples), [("width", "u1"), ("time", "<f8"), ("x", "<f4", (len(labels),))])
    rows["width"], rows["time"], rows["x"] = 8, times_s, samples
    own = struct.pack("<I", number)
    chunks = [xdf_chunk(2, own + header.encode())]
    chunks.append(xdf_chunk(4, own + struct.pack("<dd", times_s[0], offset_s)))
    for first in range(0, len(rows), 125):
        part = rows[first : first + 125]
        chunks.append(xdf_chunk(3, own + struct.pack("<BI", 4, len(part)) + part.tobytes()))
    return b"".join(chunks)


def xdf_bytes(*streams):
    return b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)


def saved(folder, content, name="recording"):
    """Without a suffix, since none may matter."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def raw_of(samples, rate_hz=250, labels=LABELS):
    import mne

    info = mne.create_info(list(labels), rate_hz, "eeg")
    return mne.io.RawArray(samples.T * 1e-6, info, verbose="error")


def zipped(path, *members):
    """Members are paths, or (name, content)."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for one in members:
            archive.writestr(*one if isinstance(one, tuple) else (one.name, one.read_bytes()))
    return path
