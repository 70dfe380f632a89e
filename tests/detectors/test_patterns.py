import math

import pytest

from detectors.patterns import Comparison, Pattern, age_band, compare, distance

SLOW, SLOWISH, FAST = (0, 0, 0, 8, 2, 0), (0, 0, 1, 7, 2, 0), (9, 1, 0, 0, 0, 0)
SIGNATURES = {one: (1, *[level] * 17) for one, level in ((SLOW, 0), (SLOWISH, 0.1), (FAST, 1))}


def signed(energies, **more):
    return Pattern(energies, signature=SIGNATURES[energies], **more)


def test_an_empty_library_says_so():
    assert compare(Pattern(SLOW), []) == Comparison(0, (), None, None)


def test_distance_ignores_gain():
    assert distance(Pattern(SLOW), Pattern(tuple(400 * energy for energy in SLOW))) == 0
    assert distance(Pattern(SLOW), Pattern(SLOWISH)) == pytest.approx(math.hypot(0.1, 0.1))


def test_the_most_similar_come_first():
    library = [Pattern(FAST, id="c"), Pattern(SLOWISH, id="b"), Pattern(SLOW, id="a")]
    similar = compare(Pattern(SLOW), library, count=2).similar
    assert [match.pattern.id for match in similar] == ["a", "b"]


@pytest.mark.parametrize(
    ("library", "expected"),
    [
        ([(SLOW, "absence"), (SLOWISH, "focal"), (SLOWISH, "focal")], "focal"),
        ([(SLOWISH, "focal"), (SLOW, "absence")], "absence"),
        ([(SLOW, None), (SLOW, None), (SLOWISH, "focal")], "focal"),
        ([(FAST, "tonic")], None),
    ],
    ids=["majority", "tie", "untyped", "unlike"],
)
def test_alike_patterns_suggest_the_type(library, expected):
    patterns = [signed(energies, seizure_type=kind) for energies, kind in library]
    assert compare(signed(SLOW), patterns).suggested_type == expected


def test_likeness_ranks_before_band_shares_and_an_event_without_a_signature_gets_no_type():
    library = [
        Pattern(SLOW, id="same shares", signature=SIGNATURES[FAST], seizure_type="tonic"),
        Pattern(FAST, id="same onset", signature=SIGNATURES[SLOW], seizure_type="focal"),
    ]
    assert compare(signed(SLOW), library).similar[0].pattern.id == "same onset"
    assert compare(Pattern(SLOW), library).suggested_type is None


@pytest.mark.parametrize(("age_years", "alike"), [(7, 2), (30, 1), (None, 3)])
def test_recurrence_counts_alike_patterns_of_like_or_unknown_age(age_years, alike):
    library = [Pattern(SLOW, "6-12"), Pattern(SLOW, "65+"), Pattern(SLOW), Pattern(FAST, "6-12")]
    index = compare(Pattern(SLOWISH, age_band(age_years)), library).recurrence_index
    assert index == pytest.approx(alike / 4 * math.log(4))


def test_recurrence_is_no_probability():
    assert compare(Pattern(SLOW), [Pattern(SLOW)] * 10).recurrence_index > 1


def test_ages_fall_in_bands():
    bands = [age_band(years) for years in (0, 1, 12.9, 13, 64, 65, 104)]
    assert bands == ["0", "1-5", "6-12", "13-17", "40-64", "65+", "65+"]


@pytest.mark.parametrize("age_years", [-1, math.nan])
def test_refuses_an_impossible_age(age_years):
    with pytest.raises(ValueError, match="age"):
        age_band(age_years)


@pytest.mark.parametrize("energies", [(), (0,) * 6, (math.nan,) * 6, (-1, 2, 0, 0, 0, 0)])
def test_refuses_energies_without_a_shape(energies):
    with pytest.raises(ValueError, match="band energies"):
        Pattern(energies)
