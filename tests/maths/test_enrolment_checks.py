"""The warnings about who answered: silent on chance, and not on a real fault."""

import numpy as np
import pytest
from scipy.stats import binomtest

from harness import specification
from ldptest_inference.enrolment_checks import (
    FALSE_ALARMS,
    Turnout,
    first_come_warnings,
    ratio_warnings,
    split_warnings,
)
from ldptest_protocol.study import Study


def study_of(*sizes):
    groups = [{"name": name, "size": size} for name, size in zip("ABCDEFGH", sizes, strict=False)]
    return Study.parse(specification(groups=groups, control="A"))


@pytest.mark.parametrize(
    ("sizes", "people", "warns"),
    [
        ((50_000, 50_000), (50_000, 48_000), True),
        ((2000, 2000), (14, 20), False),
        ((2000, 2000), (0, 0), False),
        ((9000, 1000), (4500, 500), False),
        ((400_000_000, 2), (399_999_999, 0), False),
        ((5000,) * 8, (5000,) * 7 + (4500,), True),
    ],
)
def test_the_sample_ratio(sizes, people, warns):
    warnings = ratio_warnings(study_of(*sizes), people)
    assert len(warnings) == warns
    assert all(f"has {count:,} (" in warning for warning in warnings for count in people)


@pytest.mark.parametrize("sizes", [(100, 100), (300, 100), (200, 100, 100)])
def test_the_sample_ratio_is_judged_as_by_an_exact_binomial_test(sizes):
    study, level = study_of(*sizes), FALSE_ALARMS / (1 if len(sizes) == 2 else len(sizes))
    for first in range(0, 101, 2):
        people = [first, *[(100 - first) // (len(sizes) - 1)] * (len(sizes) - 1)]
        tails = [
            binomtest(count, 100, size / sum(sizes), side).pvalue
            for count, size in zip(people, sizes, strict=True)
            for side in ("less", "greater")
        ]
        assert bool(ratio_warnings(study, people)) == (2 * min(tails) <= level), people


def split_warnings_of(shares, rng):
    """`shares` has a row for each stretch of 32 visitors."""
    totals = np.cumsum([np.zeros(len(shares[0]), int), *rng.multinomial(32, shares)], axis=0)
    return split_warnings(study_of(*[500] * len(shares[0])), totals.tolist())


@pytest.mark.parametrize("shares", [(0.45, 0.55), (0.99, 0.01), (0.3, 0.0, 0.7), (0.125,) * 8])
def test_a_steady_split_is_rarely_taken_for_one_that_changed(rng, shares):
    assert sum(bool(split_warnings_of([shares] * 125, rng)) for _ in range(200)) <= 2


@pytest.mark.parametrize(
    "first",
    [
        np.repeat([0.44, 0.56], 62),
        np.linspace(0.38, 0.62, 124),
        np.tile([0.4, 0.4, 0.6, 0.6], 31),
        np.where(np.arange(124) // 4 == 15, 0.95, 0.5),
    ],
    ids=["step", "ramp", "daily", "outage"],
)
def test_a_split_that_changes_is_found(rng, first):
    shares = np.column_stack([first, 1 - first])
    assert sum(bool(split_warnings_of(shares, rng)) for _ in range(20)) >= 19


def test_a_changed_split_is_told_with_its_shares_and_its_place():
    totals = [[0, 0], [400, 100], [800, 200], [900, 600], [900, 600]]
    (warning,) = split_warnings(study_of(750, 750), totals)
    assert "A had 80.0% of visitors 1 to 1,000, and 20.0% of visitors 1,001 to 1,500" in warning


@pytest.mark.parametrize(
    ("rounds", "cause"),
    [
        ([(500, 0, 500), (500, 0, 0)], None),
        ([(500, 0, 440), (500, 0, 0)], None),
        ([(200, 0, 200), (150, 0, 0)], None),
        ([(500, 0, 0), (500, 0, 0)], "500 of the 1,000 people in A came after"),
        ([(250, 250, 250), (500, 0, 0)], "500 of the 1,000 people in A came after"),
        ([(500, 0, 2500), (500, 0, 0)], "A had at least 3,000 people for a plan of 1,000"),
    ],
)
def test_rounds_that_went_to_whoever_came_first(rounds, cause):
    orderly = [Turnout(500, 0, 500), Turnout(500, 0, 0)]
    turnout = [[Turnout(*each) for each in rounds], orderly]
    warnings = first_come_warnings(study_of(1000, 1000), (50, 100), turnout)
    assert [cause in warning for warning in warnings] == [True] * bool(cause)
