"""What a channel's label and unit say about it."""

import re
from typing import Literal

Kind = Literal["eeg", "ecg", "other"]
UNITS = ("V", "mV", "uV", "nV")

_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ELECTRODE = re.compile(r"(FP|AF|FT|FC|TP|CP|PO|SP|F|T|C|P|O|I|A|M|N)(Z|\d{1,2})H?")
_REFERENCES = {"REF", "AVG", "AV", "AVE", "AR", "LE", "CAR", "CS2", "G2", "A1", "A2", "M1", "M2"}
_ECG = re.compile(r"E[CK]G|^(MLI{1,3}|I{1,3}|AV[RLF]|V[1-6])$")
_AUXILIARY = re.compile(
    r"EOG|EMG|RESP|AUX|ACC|GYRO|STATUS|STIM|TRIG|MARK|EVENT|PHOTIC|S[AP]O2|PULSE|PLETH|TEMP|VNS"
    r"|ANNOTATION|^(HR|LOC|ROC|DC\d*|-+\d*|\.)$"
)
_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "uv": 1.0, "microvolt": 1.0}
_MICROVOLTS |= {"nv": 1e-3, "nanovolt": 1e-3, "0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}


def electrodes(label: str) -> tuple[str, ...]:
    """10-20 names in a label, in upper case: one if referential, two if bipolar, else none."""
    text = re.sub(r"^(EEG|POL)[\s_:-]*", "", label.strip().upper())
    parts = [part for part in re.split(r"[\s:_.-]+", text) if part]
    names = [_NEW_NAMES.get(part, part) for part in parts]
    if not names or not _ELECTRODE.fullmatch(names[0]):
        return ()
    if len(names) > 1 and names[1] not in _REFERENCES and _ELECTRODE.fullmatch(names[1]):
        return names[0], names[1]
    return (names[0],)


def kind_of(label: str) -> Kind:
    """A label that says nothing, such as a number, is taken for EEG."""
    text = label.strip().upper()
    if _ECG.search(text):
        return "ecg"
    return "other" if _AUXILIARY.search(text) else "eeg"


def microvolts_per(unit: str) -> float | None:
    """The size of a unit, given as a symbol, a word or a power of ten. None if unknown."""
    text = unit.strip().lower().replace("µ", "u").replace("μ", "u")
    return _MICROVOLTS.get(text.removesuffix("s"))
