import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyds import MassFunction

from detectors.fusion import (
    IGNORANCE,
    ClassSpread,
    Mass,
    combine,
    distance_mass,
    margin_mass,
    probability_mass,
)

CLASSES = ClassSpread(calm_mean=-2, calm_spread=1, seizure_mean=4, seizure_spread=2)


@pytest.mark.parametrize(
    ("second", "expected"),
    [(Mass(0.7), (0.94, 1, 0)), (Mass(0, 0.7), (0.545, 0.682, 0.56))],
    ids=["agree", "disagree"],
)
def test_the_thesis_witnesses(second, expected):
    fused, conflict = combine(Mass(0.8), second)
    assert (fused.belief, fused.plausibility, conflict) == pytest.approx(expected, abs=5e-4)


def test_matches_py_dempster_shafer_on_random_masses():
    for pair in np.random.default_rng(0).dirichlet([0.5] * 3, (300, 2)):
        first, second = (MassFunction(dict(zip(("s", "n", "sn"), m, strict=True))) for m in pair)
        fused, conflict = combine(*(Mass(*masses[:2]) for masses in pair))
        assert fused.belief == pytest.approx((first & second).bel("s"))
        assert fused.plausibility == pytest.approx((first & second).pl("s"))
        assert conflict == pytest.approx(first.combine_conjunctive(second, False)[""])


def test_total_conflict_is_ignorance():
    assert combine(probability_mass(1), probability_mass(0)) == (IGNORANCE, 1)


def test_a_fully_discounted_source_changes_nothing():
    fused, conflict = combine(Mass(0.6, 0.1), Mass(0, 1).discount(0))
    assert (fused.seizure, fused.no_seizure, conflict) == pytest.approx((0.6, 0.1, 0))


def test_probability_masses_multiply_their_odds():
    assert combine(probability_mass(0.75), probability_mass(0.8))[0].belief == pytest.approx(
        12 / 13
    )


def test_margin_masses_know_nothing_at_even_odds():
    assert [margin_mass(p) for p in (0.25, 0.5, 1)] == [Mass(0, 0.5), IGNORANCE, Mass(1)]


def test_nan_is_ignorance():
    nan = math.nan
    assert {probability_mass(nan), margin_mass(nan), distance_mass(nan, CLASSES)} == {IGNORANCE}


@pytest.mark.parametrize("probability", [-0.1, 1.1, math.inf])
def test_refuses_what_is_no_probability(probability):
    with pytest.raises(ValueError, match="from 0 to 1"):
        probability_mass(probability)


def test_distance_masses_follow_the_normal_curve():
    seizure, calm = math.exp(-(1.5**2) / 2), math.exp(-(3**2) / 2)
    assert distance_mass(1, CLASSES) == Mass(seizure * (1 - calm), calm * (1 - seizure))
    assert distance_mass(-1, ClassSpread(2, 1, -4, 2)) == distance_mass(1, CLASSES)


def test_a_score_far_beyond_the_seizure_mean_is_still_a_seizure():
    assert distance_mass(1e6, CLASSES) == Mass(1)


@given(st.floats(allow_nan=False), st.floats(0, 10))
def test_distance_masses_are_masses_and_rise_with_the_score(score, step):
    low, high = distance_mass(score, CLASSES), distance_mass(score + step, CLASSES)
    assert 0 <= low.belief <= low.plausibility + 1e-12 <= 1 + 1e-12
    assert low.belief <= high.belief
    assert low.plausibility <= high.plausibility


def test_class_spreads_are_fitted_and_stored_as_an_array():
    fitted = ClassSpread.fit(np.array([-3.0, -1, 2, 6]), np.array([False, False, True, True]))
    assert fitted == CLASSES == ClassSpread.from_array(CLASSES.to_array())


@pytest.mark.parametrize("values", [[0, 0, 1, 1], [0, 1, math.nan, 1], [0, 1, 1]])
def test_refuses_damaged_class_spreads(values):
    with pytest.raises(ValueError, match="spreads"):
        ClassSpread.from_array(np.array(values, float))


def test_class_spreads_need_both_classes():
    with pytest.raises(ValueError, match="both classes"):
        ClassSpread.fit(np.ones(3), np.ones(3, bool))
