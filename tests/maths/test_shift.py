"""Whether one group tends to be higher, and each group's quantile."""

from itertools import islice

import numpy as np
import pytest
from scipy import optimize, stats

from ldptest import two_sample_test
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.problems import trial_on
from ldptest_inference.procedures.auto.axis import Axis
from ldptest_inference.procedures.auto.pooled import Readings
from ldptest_inference.procedures.auto.quantile import quantile_limits


def shift(x, y, **options):
    return two_sample_test(x, y, epsilon=2, bounds=(0, 1e6), question="shift", rng=0, **options)


@pytest.mark.parametrize(
    ("quantile", "label"), [(None, "median wait"), (0.92, "the 92nd percentile of wait")]
)
def test_each_groups_quantile_is_in_the_users_units(quantile, label, rng):
    x, y = (median * rng.lognormal(0, 1, 30_000) for median in (300, 200))
    result = shift(x, y, quantile=quantile, value_name="wait", alpha=0.002)
    effect, (first, second) = result.effect, np.quantile([x, y], quantile or 0.5, axis=1)
    assert result.reject and (effect.kind, effect.label) == ("quantile", label)
    for found, truth in ((effect.first, first), (effect.second, second)):
        assert truth / 2 < found.low <= truth <= found.high
        assert found.estimate == pytest.approx(truth, rel=0.25)
    ((cut, _),) = effect.tested.ranges
    gap = effect.tested.difference
    assert second <= cut <= first and 0 < gap.low < np.mean(x > cut) - np.mean(y > cut) < gap.high


def test_the_alternative_names_the_first_groups_side(rng):
    x, y = rng.exponential(130, 4000), rng.exponential(100, 4000)
    greater, less = (shift(x, y, alternative=side) for side in ("greater", "less"))
    assert greater.pvalue < 0.001 and less.pvalue > 0.999
    assert greater.effect.tested.difference.high == 1


@pytest.mark.parametrize("tie", [0, 40, 1e6])
def test_with_ties_the_medians_are_equal_although_the_test_rejects(tie, rng):
    others = 60 if tie < 1e6 else 1e5
    x, y = (np.where(rng.random(8000) < rate, others, tie) for rate in (0.3, 0.15))
    result = shift(x, y)
    effect = result.effect
    assert result.reject and effect.difference.low <= 0 <= effect.difference.high
    assert effect.first.low <= tie <= effect.first.high
    assert effect.first.estimate == pytest.approx(tie, rel=0.02)


def test_the_interval_is_that_of_the_likelihood_ratio(rng):
    cuts, people = np.arange(1, 20) / 20, rng.integers(20, 200, 19) * 1e4
    for _ in range(20):
        shares = 0.4 + (cuts - 0.4) / 100 + rng.normal(0, people**-0.5)

        def misfit(at, shares=shares):
            def rising(part):
                return optimize.isotonic_regression(shares[part], weights=people[part]).x

            fit = np.r_[np.minimum(rising(slice(at)), 0.4), np.maximum(rising(slice(at, 99)), 0.4)]
            return people @ (shares - fit) ** 2

        misfits = np.array([misfit(at) for at in range(20)])
        kept = np.flatnonzero(misfits - misfits.min() <= stats.chi2.ppf(0.95, 1))
        readings = Readings(cuts, *(each[None] for each in (shares * people, people, people)))
        found = quantile_limits(Axis(0, 20), readings, 0, 0.4, 0.025)
        assert (found.low, found.high) == (kept[0], kept[-1] + 1)


def test_the_intervals_cover(rng):
    pair = [Distribution.of_density(lambda x, m=m: np.exp(-x / m)) for m in (0.05, 0.06)]
    first, second = (d.atoms[np.searchsorted(np.cumsum(d.weights), 0.5), 0] for d in pair)
    trial = trial_on(pair, (3000, 3000), epsilon=4, question="shift", alpha=0.2)
    effects = [result.effect for result in islice(trial.results(rng), 100)]
    for name, truth in (("first", first), ("second", second), ("difference", first - second)):
        held = [getattr(each, name).low <= truth <= getattr(each, name).high for each in effects]
        assert np.mean(held) > 0.75


def test_cuts_too_noisy_to_tell_a_far_quantile_from_the_end_do_not_mislead(rng):
    cuts, people = np.arange(1, 60) / 60, np.full((1, 59), 100.0)
    lows = [
        quantile_limits(
            Axis(0, 1), Readings(cuts, rng.normal(people, 10), people, people), 0, 0.99, 0.025
        ).low
        for _ in range(200)
    ]
    assert np.count_nonzero(lows) <= 10


def test_the_estimates_never_point_against_the_tested_share(rng):
    same = Distribution.of_density(lambda x: np.exp(-x / 0.05))
    trial = trial_on((same, same), (500, 500), epsilon=1, question="shift")
    for result in islice(trial.results(rng), 25):
        assert result.effect.difference.estimate * result.effect.tested.difference.estimate >= 0
