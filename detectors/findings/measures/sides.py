"""Which derivations lie on each side of the head."""

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.conditioning.layout import Layout
from detectors.conditioning.scalp import position
from detectors.decisions import PatternSide

LEFT, MIDLINE, RIGHT = -1, 0, 1
ONE_SIDED = 1.5
"""The ACNS calls a pattern lateralized if it is clearly and consistently larger on one side."""


def sides_of(layout: Layout) -> Ints:
    """MIDLINE also stands for a derivation that crosses it, or names no electrode."""
    signs = (
        {np.sign(position(name)[0]) for name in one.electrodes} - {0} for one in layout.derivations
    )
    return np.array([own.pop() if len(own) == 1 else MIDLINE for own in signs], np.int64)


def side_of(sizes: Floats, sides: Ints) -> PatternSide | None:
    """From a pattern's size in each derivation, NaN where unusable. None if a side is unseen."""
    left, right = (sizes[(sides == side) & (sizes >= 0)] for side in (LEFT, RIGHT))
    if not (len(left) and len(right)):
        return None
    left_size, right_size = (float(np.sqrt(np.mean(one**2))) for one in (left, right))
    if max(left_size, right_size) < ONE_SIDED * min(left_size, right_size):
        return "generalized"
    return "left" if left_size > right_size else "right"
