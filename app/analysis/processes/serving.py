"""What an analysis process does: it holds its beds' analyses, and answers the service's rounds."""

import gc
import logging
import pickle
import time
from collections.abc import Iterator
from typing import IO

from app.analysis.bed_analysis import AnalysisSettings, BedAnalysis
from app.analysis.events import Event
from app.analysis.processes.messages import Answer, Round, send
from app.analysis.warmup import warm_up
from app.logs import configure_logs

_log = logging.getLogger(__name__)

_ANSWER_EVERY_S = 0.02
"""Answers gather for this long, since each message wakes the service. Events never wait."""


def serve(orders: IO[bytes], answers: IO[bytes]) -> None:
    """Raises EOFError or BrokenPipeError when the service has gone."""
    settings, log_level = pickle.load(orders)
    configure_logs(log_level)
    try:
        warm_up(settings.model)
    except Exception:  # The beds will show the same fault, and an alarm with it.
        _log.exception("the analysis could not warm up")
    gc.collect()
    gc.freeze()
    send(answers, settings.fingerprint)
    analyses: dict[int, BedAnalysis] = {}
    while True:
        for some in _answer(pickle.load(orders), analyses, settings):
            send(answers, some)


def _answer(
    given: Round, analyses: dict[int, BedAnalysis], settings: AnalysisSettings
) -> Iterator[list[Answer]]:
    began_at = sent_at = time.monotonic()
    gathered: list[Answer] = []
    for work in given.turns:
        if work.number not in analyses:
            analyses[work.number] = BedAnalysis(work.bed, work.admission_id, settings)
        analysis = analyses.pop(work.number) if work.last else analyses[work.number]
        lag_s = work.lag_s + time.monotonic() - began_at
        gathered.append([analysis.run(one, lag_s) if one else [] for one in work.commands])
        urgent = given.singly or any(type(one) is Event for some in gathered[-1] for one in some)
        if urgent or work is given.turns[-1] or time.monotonic() - sent_at > _ANSWER_EVERY_S:
            yield gathered
            gathered, sent_at = [], time.monotonic()
