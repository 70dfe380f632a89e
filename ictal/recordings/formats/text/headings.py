"""What the rows above a table's numbers say: the columns' names and units, and the rate."""

import math
import re
import unicodedata
from collections.abc import Sequence

from detectors.conditioning.labels import electrodes, is_other_unit, kind_of, microvolts_per
from ictal.recordings.formats.text.cells import number
from ictal.recordings.formats.text.rows import Row

TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}

_SAME_RATE = 1e-3
_MOST_RATES = 8
"""Enough for a message that lists them."""
_WRAPPING = "()[]' "
_TIME_SPELLINGS = (
    (r"sec(ond)?s?$|sek(unden?)?$", "s"),
    ("^milli", "m"),
    ("^(micro|μ)", "u"),
    ("^nano", "n"),
    ("^min(ute)?s?$", "min"),
    ("^hours?$", "h"),
)
_TIME = re.compile(
    r"time|\b(t|ts|zeit\w*|temps|tiempo|tempo|tijd|elapsed|sec(ond)?s?|ms(ec)?|clock|date)\b"
)
_INDEX = re.compile(
    r"(sample|row|frame|packet|package)s?( ?(index|idx|number|num|no|nr|id|count(er)?))?"
    r"|index|idx|n|no|nr|id|counter|epoch|unnamed \d+"
)
_NOTE = re.compile(
    r"\b(label|class|target|y|stage|state|condition|notes?|comments?|remarks?|seizure|subject"
    r"|patient|trial|session|duration|frequency|fs|x|z)\b"
)
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|abtast\w+|^\W{0,8}(?:rate|frequency)|\b(?:fs|sfreq|srate)\b"
    r"|\bsampling(?= ?:)|\btime(?=:\d+hz))[\W_]{0,40}(?:in )?(?P<before>k?hz)?[\W_]{0,40}(?:eeg_)?"
    r"(?P<value>\d+(?:[.,]\d+)?(?:e\+?\d+)?) ?(?P<after>k?hz)?",
    re.IGNORECASE | re.MULTILINE,
)
_UNIT = re.compile(r"(?:\bunits?\W{1,40}|\b(?:data|values|eeg) in )(\w+)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?: in |\s*[\s_/,:.-]\s*)([^\W\d_]+)")


def time_unit_s(unit: str) -> float | None:
    text = unicodedata.normalize("NFKC", unit).strip(_WRAPPING).lower()
    for spelling, symbol in _TIME_SPELLINGS:
        text = re.sub(spelling, symbol, text)
    return TIME_UNITS_S.get(text)


def split_unit(heading: str) -> tuple[str, str]:
    """`Fp1 (µV)`, `Fp1 [uV]` and `Fp1_uV` give the label and the unit."""
    text = unicodedata.normalize("NFKC", heading).strip().strip("'\ufeff")
    if (match := _BRACKETED.fullmatch(text)) and (
        _is_unit(match[2]) or re.fullmatch(r".{0,3}V", match[2])
    ):
        return match[1], match[2].strip()
    match = _SUFFIXED.fullmatch(text)
    if match and (microvolts_per(match[2]) or (time_unit_s(match[2]) and is_time(match[1]))):
        return match[1], match[2]
    return text, ""


def is_time(label: str) -> bool:
    return bool(_TIME.search(_words(label))) and not electrodes(label)


def is_index(label: str) -> bool:
    return label == "#" or bool(_INDEX.fullmatch(_words(label)))


def is_note(label: str) -> bool:
    """A column that tables have beside their signals, though no amplifier has such a channel."""
    return bool(_NOTE.fullmatch(_words(label)))


def names_signal(label: str) -> bool:
    return bool(electrodes(label) or re.search("E[ECKX]G", label.upper()))


def stated_rates_hz(preamble: str) -> tuple[float, ...]:
    """Each different one. A nominal rate and its measured value count as the first of them."""
    rates_hz: list[float] = []
    for rate_hz in filter(None, map(_rate_hz, _RATE.finditer(preamble))):
        if not any(math.isclose(rate_hz, known, rel_tol=_SAME_RATE) for known in rates_hz):
            rates_hz.append(rate_hz)
        if len(rates_hz) == _MOST_RATES:
            break
    return tuple(rates_hz)


def _rate_hz(match: re.Match[str]) -> float | None:
    kilo = "k" in f"{match['before']}{match['after']}".lower()
    rate_hz = (number(match["value"], ",") if kilo else None) or number(match["value"]) or 0
    return rate_hz * (1000 if kilo else 1) if 0 < rate_hz < 1e9 else None


def stated_unit(preamble: str) -> str:
    units = (match[1] for match in _UNIT.finditer(preamble))
    return next((unit for unit in units if not unit.isdecimal() and microvolts_per(unit)), "")


def find_headings(
    above: Sequence[Row], width: int, *, single: bool
) -> tuple[Row | None, list[str]]:
    """Of the rows above the numbers, the one that names the columns, and a row of units.

    `width` counts the columns up to the last with values. `single` means that no separator occurs.
    """
    units: list[str] = []
    candidates = []
    for row in above:
        cells = [cell for cell in row.cells if cell.strip()]
        if cells and _are_units(cells):
            units = [cell.strip(_WRAPPING) for cell in row.cells]
        elif _may_name_columns(row, cells, width, single):
            candidates.append(row)
    best = max(reversed(candidates), key=lambda row: _merit(row.cells), default=None)
    return best, units


def _are_units(cells: Sequence[str]) -> bool:
    known = [cell for cell in cells if _is_unit(cell)]
    return len(known) * 2 >= len(cells) and not any(map(electrodes, cells))


def _may_name_columns(row: Row, cells: Sequence[str], width: int, single: bool) -> bool:
    line = " ".join(cells)
    if single and (row.is_comment or len(cells) > 1 or re.search(r"[=:] ?\d", line)):
        return len(cells) == 1 and bool(electrodes(line) or line.upper() in ("ECG", "EKG", "EEG"))
    if len(cells) <= 2 and (stated_rates_hz(line) or stated_unit(line) or line.startswith("sep=")):
        return bool(electrodes(cells[-1]))
    if row.is_comment:
        return len(cells) == width and _merit(cells) > 0
    # One that is too short must not pass for a title: decimal commas may have split the numbers.
    is_words = len(cells) > 1 and all(number(cell) is None for cell in cells)
    if is_words and (
        _merit(cells) * 2 > len(cells) or width == 2 * len(cells) == 2 * len(row.cells)
    ):
        return True
    return bool(cells) and (len(cells) >= width - 1 if width > 2 else len(row.cells) >= width)


def _merit(cells: Sequence[str]) -> float:
    """Names of electrodes say more than a row of group names such as `EEG`."""
    labels = {split_unit(cell)[0] for cell in cells}
    known = [one for one in labels if is_time(one) or is_index(one) or kind_of(one) != "eeg"]
    return len(known) + sum(bool(electrodes(one)) + names_signal(one) / 2 for one in labels)


def _is_unit(text: str) -> bool:
    text = text.strip(_WRAPPING)
    is_named = microvolts_per(text) or time_unit_s(text) or is_other_unit(text)
    return bool(is_named) and number(text) is None


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", label.lower()).strip()
