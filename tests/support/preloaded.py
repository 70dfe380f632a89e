"""Importing this loads what `ictal serve` loads, which is most of the time of its start."""

import gc
import os
import sys
import time

import app.cluster.node
import app.service  # noqa: F401
from app.analysis.warmup import warm_up
from app.cli.main import main
from detectors.models.model import load_model

warm_up(load_model())
gc.freeze()


def run(arguments, env, log_path):
    with log_path.open("ab") as log:
        for descriptor in (1, 2):
            os.dup2(log.fileno(), descriptor)
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    sys.argv = ["ictal", *map(str, arguments)]
    main()
