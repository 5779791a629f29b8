import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from ldptest import two_sample_test
from ldptest_inference.permutation.outcome import Resampling
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import strata_test
from ldptest_inference.permutation.strata import Scores, relabel_strata
from ldptest_inference.procedures.auto import walsh
from ldptest_inference.procedures.two_stage import inverse_normal, weighted_fisher
from oracles import holds_level


@pytest.mark.parametrize(
    "combine",
    [
        weighted_fisher,
        lambda p, q: inverse_normal(p, q, 0.3),
        lambda p, q: inverse_normal(p, q, 0.85),
    ],
)
def test_a_combination_of_two_uniforms_is_uniform_and_one_cannot_veto(combine):
    grid = (np.arange(300) + 0.5) / 300
    combined = np.array([combine(p, q) for p in grid for q in grid])
    for alpha in (0.05, 0.3):
        assert np.mean(combined <= alpha) == pytest.approx(alpha, abs=0.002)
    assert combine(1.0, 1e-30) < 0.001 and combine(1.0, 1.0) >= 1


def test_the_stratified_test_agrees_with_enumeration():
    strata = [([0, 0, 1], [1, 2, 2, 2]), ([2, 1], [0, 0, 1]), ([], [1])]
    weights = np.array([[4, 0, -4, 1, 2, -1, 3, 0, 1], [0, 2, 0, 4, 0, -2, 0, 1, 0]]) / 4

    def tally(groups):
        return np.concatenate([np.bincount(np.array(views, int), minlength=3) for views in groups])

    splits = [itertools.combinations(first + second, len(first)) for first, second in strata]
    scores = np.array([weights @ tally(split) for split in itertools.product(*splits)])
    lengths = np.square(scores - scores.mean(axis=0)).sum(axis=1)
    counts = np.array([tally(group).reshape(3, 3) for group in zip(*strata, strict=True)])
    scores = Scores.rounded(counts, weights)
    outcome = strata_test(scores, Resampling(19_999, True, Seed(0)), relabel_strata)
    assert outcome.statistic == pytest.approx(lengths[0], rel=1e-3)
    assert abs(outcome.pvalue - Fraction(np.mean(lengths >= lengths[0] - 1e-9))) < 0.01


@pytest.mark.parametrize(
    ("domain", "epsilon", "size", "method"),
    [
        ({"categories": 2}, 1, 100, "subset"),
        ({"categories": 8}, 4, 100, "subset"),
        ({"categories": 8}, 1, 100, "focused"),
        ({"categories": 8}, 1, 2, "subset"),
        ({"bounds": [(0, 1)]}, 1, 10, "scouted"),
        ({"bounds": [(0, 1)]}, 1, 2, "one-round"),
    ],
)
def test_auto_chooses_from_the_plan_and_copes_with_constant_data(domain, epsilon, size, method):
    result = two_sample_test([0] * size, [0] * size, epsilon=epsilon, rng=0, **domain)
    assert result.method == method and 0 < result.pvalue <= 1


@pytest.mark.parametrize("domain", [{"categories": 30}, {"bounds": [(0, 30)]}])
@pytest.mark.parametrize("sizes", [(10, 10), (10, 100)])
def test_the_level_holds_for_ten_people(domain, sizes, rng):
    def rejects():
        x, y = (np.minimum(rng.geometric(0.4, size) - 1, 29) for size in sizes)
        return two_sample_test(
            x, y, epsilon=3, alpha=0.25, n_resamples=39, rng=rng, **domain
        ).reject

    assert holds_level(sum(rejects() for _ in range(250)), 250, 0.25)


def test_a_change_of_correlation_alone_is_seen(rng):
    x, y = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 5000) for r in (0.6, -0.6))
    assert two_sample_test(x, y, epsilon=2, bounds=[(-3, 3)] * 2, rng=0).pvalue < 0.001


def test_an_option_of_the_papers_is_not_ignored_silently():
    result = two_sample_test([0] * 20, [1] * 20, epsilon=1, bounds=[(0, 1)], radius=4, rng=0)
    assert "radius has no effect" in result.warnings[0]


def covers(interval, truth):
    return interval.low <= truth <= interval.high


@pytest.mark.parametrize("method", ["interactive", "subset", "focused"])
def test_share_intervals_cover_together_and_are_informative(method, rng):
    p, q = np.array([0.6, 0.25, 0.15, 0.0]), np.array([0.3, 0.25, 0.15, 0.3])
    misses = 0
    for _ in range(100):
        x, y = rng.choice(4, 4000, p=p), rng.choice(4, 9000, p=q)
        result = two_sample_test(
            x, y, epsilon=2, categories=4, method=method, n_resamples=19, rng=rng
        )
        misses += not all(
            covers(each.first, a) and covers(each.second, b) and covers(each.difference, a - b)
            for each, a, b in zip(result.estimates, p, q, strict=True)
        )
        assert result.estimates[0].difference.low > 0 > result.estimates[3].difference.high
    assert holds_level(misses, 100, 0.05)


def test_threshold_estimates_are_in_the_users_units_and_on_the_right_axis(rng):
    x, y = rng.random((2, 200_000, 2))
    y[:, 1] = rng.beta(2, 1, len(y))
    bounds = np.array([(0, 8), (100, 200)])
    x, y = (bounds[:, 0] + points * [8, 100] for points in (x, y))
    estimates = two_sample_test(
        x, y, epsilon=3, bounds=bounds, method="multiscale", rng=0
    ).estimates
    assert [each.threshold for each in estimates] == [2, 4, 6, 125, 150, 175]
    for each, u in zip(estimates, [0.25, 0.5, 0.75] * 2, strict=True):
        assert covers(each.difference, (u - stats.beta.cdf(u, 2, 1)) * each.axis)
        assert each.difference.high - each.difference.low < 0.08


@pytest.mark.parametrize("method", ["noninteractive", "interactive"])
def test_the_papers_methods_estimate_the_mean_of_each_wave(method, rng):
    x, y = np.full((100_000, 2), 0.25), rng.random((100_000, 2))
    result = two_sample_test(x, y, epsilon=3, bounds=[(0, 1)] * 2, method=method, radius=2, rng=0)
    assert result.estimates[0].label == "value 1: mean of sin(2πu)"
    for each, truth in zip(result.estimates, [1, 0, 1, 0], strict=True):
        assert covers(each.difference, truth) and not covers(each.difference, truth - 0.2)


@pytest.mark.parametrize(("dimensions", "bits"), [(1, 1), (1, 4), (2, 3), (3, 2), (5, 2)])
def test_sums_by_walsh_functions_agree_with_the_levels_that_clients_send(dimensions, bits, rng):
    design = walsh.design(dimensions, bits, 8)
    centres = (np.indices(design.shape).reshape(dimensions, -1).T + 0.5) / design.shape[0]
    table = np.concatenate(
        [ask.query.choices(centres) == np.arange(2**bits)[:, None] for ask in design.asks]
    )
    cells, levels = rng.random((3, table.shape[1])), rng.random(len(table))
    assert np.allclose(design.sum_by_level(cells), cells @ table.T)
    assert np.allclose(design.sum_by_cell(levels), levels @ table)
