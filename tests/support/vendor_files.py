"""Writes (samples, channels) in µV at 250 Hz in the formats that are read through libraries."""

import gzip
import struct
import warnings

import h5py
import numpy as np
import pybv
from eeglabio.raw import export_set
from scipy.io import loadmat, savemat

from ictal.recordings.formats.libraries import library
from tests.support.recording_files import columns, edf_bytes, raw_of, saved, zipped

RATE_HZ = 250
LABELS = ["F3", "F4"]
"""Nihon Kohden's format knows electrodes only by their numbers."""


def brainvision(folder, x):
    pybv.write_brainvision(
        data=x.T * 1e-6, sfreq=RATE_HZ, ch_names=LABELS, fname_base="bv", folder_out=folder
    )
    return folder / "bv.vhdr"


def fif(folder, x):
    raw_of(x, labels=LABELS).save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def eeglab(folder, x):
    export_set(str(folder / "one.set"), x.T * 1e-6, RATE_HZ, LABELS)
    return folder / "one.set"


def eeglab_with_fdt(folder, x, named="two.fdt"):
    fields = {k: v for k, v in loadmat(eeglab(folder, x)).items() if not k.startswith("__")}
    (folder / "one.set").unlink()
    savemat(folder / "two.set", fields | {"data": named}, appendmat=False)
    x.astype("<f4").tofile(folder / "two.fdt")
    return folder / "two.set"


def gdf(folder, x):
    """Version 1.25, with records of one second."""
    count, records = x.shape[1], len(x) // RATE_HZ
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2020010100000000"
    head += struct.pack("<q44xqIII", 256 * (count + 1), records, 1, 1, count)
    head += b"".join(one.encode().ljust(16) for one in LABELS) + b" " * 80 * count
    head += b"uV      " * count
    for form, value in (("d", -3276.8), ("d", 3276.7), ("q", -32768), ("q", 32767)):
        head += struct.pack(f"<{form}", value) * count
    head += b" " * 80 * count + struct.pack("<i", RATE_HZ) * count + struct.pack("<i", 3) * count
    body = (x * 10).round().astype("<i2").reshape(records, RATE_HZ, count).transpose(0, 2, 1)
    events = b"\1" + bytes(7)
    return saved(folder, head + bytes(32 * count) + body.tobytes() + events, "a.gdf")


def nihon_kohden(folder, x):
    version, block = b"EEG-1100A V01.00", 0x1800
    content = bytearray(block + 0x27 + 10 * x.shape[1])
    content[:16] = content[0x81:0x91] = version
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    struct.pack_into("<BI", content, 0x400 + 17, 1, block)
    content[0x17FE] = 1
    struct.pack_into("<HI", content, block + 0x1A, RATE_HZ, len(x) * 10 // RATE_HZ)
    content[block + 0x26], content[block + 0x27], content[block + 0x31] = 2, 2, 3
    counts = np.column_stack([x / (6399.902 / 65535), np.zeros(len(x))]).round() + 32768
    return saved(folder, bytes(content) + counts.astype("<u2").tobytes(), "a.EEG")


def persyst(folder, x):
    (x * 10).round().astype("<i2").tofile(folder / "p.dat")
    lines = ["[FileInfo]", "File=p.dat", "FileType=Interleaved", f"SamplingRate={RATE_HZ}"]
    lines += ["HeaderLength=0", "Calibration=0.1", "WaveformCount=2", "DataType=0", "[Patient]"]
    lines += ["BirthDate=-", "Sex=", "Hand=", "TestDate=01/02/2020", "TestTime=10:00:00"]
    return saved(folder, "\n".join([*lines, "[ChannelMap]", "F3-Ref=1", "F4-Ref=2", ""]), "p.lay")


def wfdb_record(folder, x):
    wfdb = library("wfdb", "WFDB")
    with warnings.catch_warnings(action="ignore"):  # It uses what pandas has deprecated.
        wfdb.wrsamp(
            "w", RATE_HZ, ["mV"] * 2, LABELS, x / 1000, fmt=["16"] * 2, write_dir=str(folder)
        )
    return folder / "w.hea"


def matlab(folder, x):
    inner = {"data": x.T, "sampling_frequency": RATE_HZ, "channels": np.array(LABELS, object)}
    savemat(folder / "m.mat", {"segment": inner, "t": np.arange(len(x))}, do_compression=True)
    return folder / "m.mat"


def matlab_73(folder, x):
    with h5py.File(folder / "h.mat", "w", userblock_size=512) as file:
        for name, value in (("eeg", x), ("Fs", [[float(RATE_HZ)]])):
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with (folder / "h.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "h.mat"


def npz(folder, x):
    np.savez_compressed(folder / "n.npz", data=x, sfreq=RATE_HZ, ch_names=LABELS, unit="uV")
    return folder / "n.npz"


def gzipped_edf(folder, x):
    return saved(folder, gzip.compress(edf_bytes(columns(x, labels=LABELS))), "a.edf.gz")


def channels_in_rows(folder, x):
    rows = [
        ["time", *np.arange(len(x)) / RATE_HZ],
        *([n, *r] for n, r in zip(LABELS, x.T, strict=True)),
    ]
    return saved(folder, "".join(",".join(map(str, row)) + "\n" for row in rows), "rows.csv")


WRITERS = {
    one.__name__: one
    for one in (
        *(brainvision, fif, eeglab, eeglab_with_fdt, gdf, nihon_kohden, persyst, wfdb_record),
        *(matlab, matlab_73, npz, gzipped_edf, channels_in_rows),
    )
}


def as_one_file(path):
    """As it would be uploaded: without its name, and zipped if it has several files."""
    files = sorted(path.parent.iterdir())
    if len(files) > 1:
        return zipped(path.parent / "upload", *files)
    return path.rename(path.with_name("upload"))
