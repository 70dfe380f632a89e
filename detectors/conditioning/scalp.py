"""Where electrodes lie on the scalp: roughly, enough to tell neighbours."""

import math
import re
from functools import cache

_ROWS = {"N": -1.0, "FP": 0.0, "AFP": 0.5, "AF": 1.0, "AFF": 1.5, "F": 2.0, "FFC": 2.5, "FFT": 2.5}
_ROWS |= {"FC": 3.0, "FT": 3.0, "FCC": 3.5, "FTT": 3.5, "C": 4.0, "T": 4.0, "CCP": 4.5, "TTP": 4.5}
_ROWS |= {"CP": 5.0, "TP": 5.0, "CPP": 5.5, "TPP": 5.5, "P": 6.0, "PPO": 6.5, "PO": 7.0}
_ROWS |= {"POO": 7.5, "O": 8.0, "OI": 8.5, "I": 9.0}
_NEAREST_NAMES = {"T1": "FT9", "T2": "FT10", "SP1": "FT9", "SP2": "FT10"}
_NEAREST_NAMES |= {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10"}


@cache
def position(electrode: str) -> tuple[float, float]:
    """(right, front) seen from above. Fp1, T7 and O1 lie on the unit circle.

    `electrode` is a name as `labels.electrodes` gives it.
    """
    name = _NEAREST_NAMES.get(electrode, electrode).removesuffix("H")
    letters = re.sub(r"(Z|\d+)$", "", name)
    row, number = _ROWS[letters], int(name.removeprefix(letters).replace("Z", "0"))
    midline = 1 - row / 4
    if not number:
        return 0.0, midline
    outwards = math.ceil(number / 2) / 4
    if not 0 < row < 8:  # The first and last rows have only the electrodes on the circle.
        outwards = max(1.0, outwards)
    angle = math.pi * (row + 1) / 10
    side = -1 if number % 2 else 1
    return side * outwards * math.sin(angle), midline + outwards * (math.cos(angle) - midline)


def distance(one: str, other: str) -> float:
    """Neighbours of the 10-20 system are about 0.5 apart, those of the 10-10 system 0.25."""
    return math.dist(position(one), position(other))


def is_subtemporal(electrode: str) -> bool:
    """Below the 10-20 system, where electrodes are added to see the base of the temporal lobe."""
    return bool(re.fullmatch(r"(F|FT|T|TP|P)(9|10)|(T|SP)[12]", electrode))
