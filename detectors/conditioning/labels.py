"""What a channel's label and unit say about it."""

import re
from typing import Literal

Kind = Literal["eeg", "ecg", "other"]
UNITS = ("V", "mV", "uV", "nV")
EARS = frozenset({"A1", "A2", "M1", "M2"})

_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SITE = (
    r"(?:(?:AFP|AFF|FFC|FFT|FCC|FTT|CCP|TTP|CPP|TPP|PPO|POO|AF|FT|FC|TP|CP|PO|F|P|T)(?:Z|10|[1-9])"
    r"|C[Z1-6]|O(?:Z|10|[129])|(?:FP|OI|I)[Z12]|(?:SP|A|M)[12]|NZ)H?"
)
_ELECTRODE = re.compile(_SITE)
_JOINED = re.compile(f"({_SITE})({_SITE})")
_PREFIX = re.compile(r"^(?:(?:CH(?:AN(?:NEL)?)?)? ?\d+ )?(?:(?:EEG|POL|RAW) ?)*")
_NOT_EEG = r"|".join(
    (
        r"EOG|EMG|PPG|S[AP]O2|CO2|ANNOTATION|TRIG|PLETH|GYRO|SNORE|FLOW|QUALITY|IMPEDANCE",
        r"\b(?:RESP|AUX|ACCEL|STATUS|STIM|MARK|EVENT|PULSE|THOR|ABD|CHEST|CHIN|NASAL|THERM|BATT"
        r"|COUNTER|ERGO?|TEMPERATURE|POSITION|LIGHT|SOUND|ANALOG|DIGITAL|TIME|PACK[EA]|BURST|SUPPR"
        r"|INTERPOLAT|HEADBAND|PRESS|EYE|[CE]PAP|OXI)",
        r"\b(?:ACC[XYZ]?|MAG[XYZ]?|TEMP|STI|DIG|DC|HR|PR|RR|IBI|BPM|RATE|LOC|ROC|LUC|RLC|VNS|GSR"
        r"|EDA|[LR]?LEG|MIC|POS|BODY|OSAT|SYNC|TTL|MISC|BIO|CQ|EQ|HSI|POW|MOT|AEEG|INDEX|GND|EOA"
        r"|DELTA|THETA|ALPHA|BETA|GAMMA|OTHER|UNUSED|NOT USED|ELEMENTS|VALIDATION)\d*\b",
        r"^(?:EEG )?E[12] (?:[AM][12]|E[12]|FPZ)$|^REF(?: EEG)?(?: REF EEG)?$",
    )
)
_AUXILIARY = re.compile(_NOT_EEG)
_ECG = re.compile(r"E[CK]G|^(?:LEAD )?(?:MLI{1,3}|I{1,3}|AV[RLF]|V[1-6])$")
_ARM = r"(?:LA?|RA?|LEFT|RIGHT)"
_ECG_ELECTRODE = re.compile(
    rf"(?:(?:EEG|POL|ECG) )?(?:(?P<before>{_ARM})[ _-]?E[CK]G|E[CK]G[ _-]?(?P<after>{_ARM}|[12+-]))"
    r"(?:[ _-](?:REF|LE|AVG))?"
)
_FROM_ECG = re.compile(r"\b(?:HR|RR|IBI|BPM|RATE|QUALITY|STATUS|MARKERS?|TIME(?:STAMPS?)?)\b")
_DUMMY = re.compile(r"-+\d*|\.(?:-\d+)?|(?:POL )?\$A[12]")
_PHOTIC = re.compile(r"PHOTIC|\b(?:FLASH|STROBE|PHO|IPS)\d*\b")
_BEHIND_THE_EAR = re.compile(r"\b(?:BTE|CROSS|CEEGRID|EAR\b)")

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3, "0": 1e6, "-3": 1e3, "-6": 1.0}
_MICROVOLTS |= {"-9": 1e-3, "\u043c\u043a\u0432": 1.0, "\u043c\u0432": 1e3}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SPELLINGS = (
    ("volt(s|age)?$", "v"),
    ("^milli", "m"),
    ("^nano", "n"),
    # A µ as people spell it, and as it reads after a trip through the wrong character set.
    ("^(micro|mikro|mc|mu|µ|μ|âµ|î¼|æ|\x83ê)", "u"),
)
_OTHER_UNITS = re.compile(r"%|g|mg|m/s.*|bpm|hz|mmhg|cmh2o|deg.*|°.*|boolean|k?ohms?|l/.*|lux|db")


def electrodes(label: str) -> tuple[str, ...]:
    """10-20 names in a label, in upper case: one if referential, two if bipolar, else none."""
    site, against = ends(label)
    if not site:
        return ()
    return (site, against) if against and against not in EARS else (site,)


def ends(label: str) -> tuple[str, str]:
    """The electrode that a label names and the one it is measured against, or empty strings."""
    words = _PREFIX.sub("", _words(label)).split()
    if words and (joined := _JOINED.fullmatch(words[0])):
        words = list(joined.groups())
    names = [_NEW_NAMES.get(word, word) if _ELECTRODE.fullmatch(word) else "" for word in words]
    site, against = [*names, "", ""][:2]
    return (site, against) if site else ("", "")


def kind_of(label: str) -> Kind:
    """A label that says nothing, such as a number, is taken for EEG."""
    words = _words(label)
    if _DUMMY.fullmatch(label.strip().upper()):
        return "other"
    if _ECG.search(words):
        return "other" if _FROM_ECG.search(words) else "ecg"
    return "other" if _AUXILIARY.search(words) or _PHOTIC.search(words) else "eeg"


def ecg_electrode(label: str) -> str:
    """`L`, `R`, `+`, `-`, `1` or `2` for a label such as `ECGL` or `EKG2-REF`, or else empty."""
    match = _ECG_ELECTRODE.fullmatch(label.strip().upper())
    return (match["before"] or match["after"])[0] if match else ""


def is_behind_the_ear(label: str) -> bool:
    return bool(_BEHIND_THE_EAR.search(_words(label)))


def is_photic(label: str) -> bool:
    return bool(_PHOTIC.search(_words(label)))


def microvolts_per(unit: str) -> float | None:
    """The size of a unit, given as a symbol, a word or a power of ten. None if unknown."""
    text = re.sub(r"[\s()\[\]]|\.$", "", unit.lower().translate(_FULL_WIDTH))
    for spelling, symbol in _SPELLINGS:
        text = re.sub(spelling, symbol, text)
    return _MICROVOLTS.get(text)


def is_other_unit(unit: str) -> bool:
    """Whether a unit is known to measure something other than a voltage."""
    return bool(_OTHER_UNITS.fullmatch(unit.strip().lower()))


def _words(label: str) -> str:
    """Upper case, with single spaces for all punctuation."""
    return re.sub(r"[\W_]+", " ", label.upper()).strip()
