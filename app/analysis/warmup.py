"""Compiles and loads all that a bed needs, before the first one is taken."""

import logging

import numpy as np

from app.analysis.frames import counts_of
from detectors.arrays import noting_compilation
from detectors.models.model import Model
from ictal.scoring.warmup import analyse_a_seizure

_log = logging.getLogger(__name__)


def warm_up(model: Model) -> None:
    with noting_compilation(lambda: _log.info("compiling the detector, for this start only")):
        analyse_a_seizure(model)
        counts_of(np.zeros((1, 1), np.float32), 1)
