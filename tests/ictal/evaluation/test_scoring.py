from pathlib import Path

import numpy as np
import pytest

from detectors.decisions import Episode
from ictal.evaluation.corpus import CorpusError, Entry, find_entries
from ictal.evaluation.figures import summarise
from ictal.evaluation.outcome import Outcome
from tests.support.recording_files import columns, edf_bytes, noise_uv

HEADER = "onset\tduration\teventType\n"


def outcome(alarms, seizures=((1000, 1040),), times_s=range(1, 3601), person="a"):
    """`alarms` are (detected_s, end_s)."""
    times_s = np.array(times_s)
    episodes = tuple(
        Episode(at, "eeg", start_s, start_s, 1, 1, 0, end_s=end_s)
        for at, (start_s, end_s) in enumerate(alarms)
    )
    entry = Entry(Path("x"), person, "set", seizures)
    gate = times_s % 4 == 0
    return Outcome(entry, times_s[-1], 2, 0.9, 1.0, episodes, (), times_s, 0.0 * times_s, gate)


@pytest.mark.parametrize(
    ("detected_s", "delay_s", "false"),
    [
        (994, None, 1),
        (995, -5, 0),
        (1040, 40, 0),
        (1041, None, 0),
        (1100, None, 0),
        (1101, None, 1),
    ],
)
def test_strict_scoring_at_its_edges(detected_s, delay_s, false):
    scored = outcome([(detected_s, detected_s + 50)])
    assert (scored.delays_s, scored.false_alarms) == ([delay_s], false)


def test_an_alarm_that_is_always_on_finds_nothing_and_counts_again_every_300_s():
    figures = summarise([outcome([(10, 3600)])])
    assert (figures.found, figures.false_alarms) == (0, 12)


def test_rates_are_per_recorded_time_while_szcore_counts_the_gap():
    gapped = outcome([(10, 20)], (), [*range(1, 1801), *range(84601, 86401)])
    figures = summarise([gapped])
    rate = figures.false_alarms_per_24h
    assert (rate.value, rate.low, rate.high) == pytest.approx((24, 0.0253 * 24, 5.572 * 24), 1e-2)
    assert figures.szcore.false_alarms_per_24h == pytest.approx(1)
    assert (figures.sensitivity, figures.gate_duty) == (None, pytest.approx(0.25))


def test_the_interval_widens_when_the_misses_are_all_one_persons():
    def sensitivity(person_of):
        alarms = [[] if at < 10 else [(1010, 1040)] for at in range(40)]
        return summarise(
            [outcome(one, person=person_of(at)) for at, one in enumerate(alarms)]
        ).sensitivity

    spread, clustered = sensitivity(lambda at: str(at % 10)), sensitivity(lambda at: str(at // 10))
    assert spread.value == clustered.value == 0.75
    assert clustered.low < spread.low == pytest.approx(0.588, abs=0.001)


def test_a_bids_tree_is_read_once_and_needs_its_events(tmp_path):
    folder = tmp_path / "hospital" / "sub-07" / "ses-01" / "eeg"
    folder.mkdir(parents=True)
    (folder / "sub-07_ses-01_run-00_eeg.edf").write_bytes(edf_bytes(columns(noise_uv(1000))))
    with pytest.raises(CorpusError, match="Every recording needs its events file"):
        find_entries([tmp_path])
    (folder / "sub-07_ses-01_run-00_events.tsv").write_text(f"{HEADER}1\t2\tsz")
    [entry] = find_entries([tmp_path, folder])
    assert (entry.person, entry.dataset, entry.seizures) == ("07", "hospital", ((1, 3),))
