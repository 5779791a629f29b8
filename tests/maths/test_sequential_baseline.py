"""The online A/B test that looks are compared with, against its definition."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from ldptest._baselines.sequential import OnlineTest, stopping_time
from oracles import holds_level


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_a_view_hides_the_value_and_the_group(share):
    test = OnlineTest(1.5, 0.05, 100, share)
    ones = test.chances(np.array([0, 0.4, 1] * 2), np.repeat([True, False], 3))
    for chances in (ones, 1 - ones):
        assert chances.max() / chances.min() == pytest.approx(math.exp(1.5))


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_the_estimate_has_no_bias(share):
    test = OnlineTest(1.0, 0.05, 100, share)
    first, second = test.chances(np.array([0.9, 0.3]), np.array([True, False]))
    assert test.estimates(np.array([share * first + (1 - share) * second])) == pytest.approx(0.6)


@pytest.mark.parametrize("people", [1, 300, 5000])
def test_the_margin_is_where_the_mixture_martingale_reaches_one_over_alpha(people):
    test = OnlineTest(1.0, 0.05, 1000)
    excess = test.margins(people)[-1] / 4 * math.tanh(0.5) * people
    prior = stats.norm(scale=2 * math.sqrt(7.9334 / 1000))
    peak = excess / (people / 4 + 1 / prior.var())
    mixture, _ = integrate.quad(
        lambda bet: math.exp(bet * excess - people * bet**2 / 8) * prior.pdf(bet),
        -3,
        3,
        points=[peak],
    )
    assert mixture == pytest.approx(20, rel=1e-3)


def test_it_is_tuned_for_the_people_that_it_is_told():
    widths = [OnlineTest(1.0, 0.05, tuned).margins(1000)[-1] for tuned in (500, 1000, 2000)]
    assert np.argmin(widths) == 1


def test_it_holds_its_level_under_drift_and_finds_a_difference(rng):
    test, drift = OnlineTest(2.0, 0.2, 500), np.linspace(0.1, 0.6, 2000)
    margins = test.margins(len(drift))

    def stops(difference):
        in_first = rng.random(len(drift)) < 0.5
        values = rng.random(len(drift)) < drift + difference * in_first
        views = rng.random(len(drift)) < test.chances(values, in_first)
        return stopping_time(test.estimates(views), margins) < math.inf

    false_stops = sum(stops(0) for _ in range(600))
    assert false_stops > 30 and holds_level(false_stops, 600, 0.2)
    assert sum(stops(0.35) for _ in range(50)) >= 48
