import itertools
from functools import partial
from statistics import NormalDist

import joblib
import numpy as np
import pytest
from scipy import stats

from ldptest._simulation.distributions import Distribution, distance_of, pair_of_points
from ldptest._simulation.engine import Rate, rate_of, rates
from ldptest._simulation.laws import law_of
from ldptest._simulation.normal import NormalReports, OneHotReports
from ldptest._simulation.problems import paper_pair, trial_on
from ldptest._simulation.search import Search
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.strata import relabel_strata
from ldptest_protocol.queries import (
    BitQuery,
    HypercubeQuery,
    LaplaceQuery,
    LevelQuery,
    SubsetQuery,
    UnaryQuery,
)
from ldptest_protocol.scores import SeriesScore
from ldptest_protocol.views import unpack

SKEWED = Distribution.of_shares([9, 3, 1, 1, 0, 2])
SLOPED = Distribution.of_density(lambda x: (1 - x) ** 4)
SCORE = SeriesScore(terms=[(1,), (2,)], coefficients=[1.0, 0.5])


def assert_same_moments(drawn, expected):
    """Means within 5 standard errors, and covariances within about as many."""
    errors = np.sqrt(drawn.var(axis=0) / len(drawn) + expected.var(axis=0) / len(expected))
    assert np.all(np.abs(drawn.mean(axis=0) - expected.mean(axis=0)) <= 5 * errors)
    scale = np.outer(expected.std(axis=0), expected.std(axis=0))
    assert np.all(np.abs(np.cov(drawn.T) - np.cov(expected.T)) <= 0.05 * scale)


@pytest.mark.parametrize(
    ("query", "source"),
    [
        (UnaryQuery(categories=6), SKEWED),
        (SubsetQuery(categories=6, size=1), SKEWED),
        (SubsetQuery(categories=6, size=2), SKEWED),
        (SubsetQuery(categories=6, size=3), SKEWED),
        (LevelQuery(levels=3, labels=[2, 0, 1, 0], bins=[4]), SLOPED),
        (BitQuery(score=SCORE, truncation=1.0), SLOPED),
        (LaplaceQuery(score=SCORE, truncation=1.0), SLOPED),
        (HypercubeQuery(terms=[(1,)]), SLOPED),
        (HypercubeQuery(terms=[(1,), (2,)]), SLOPED),
        (HypercubeQuery(terms=[(1,), (2,), (3,)]), SLOPED),
    ],
    ids=lambda each: getattr(each, "kind", ""),
)
def test_counts_have_the_moments_of_the_real_randomiser(query, source, rng, randomness):
    people, epsilon = 10_000, 3.0
    views = query.answer(source.sample(200_000, rng), epsilon, randomness)
    bits = unpack(views, query.width).astype(float)
    law = law_of(query, epsilon, (source, source), people)
    sums = np.concatenate(
        [law.draw((people, people), rng).between([0], 1).sums for _ in range(8000)]
    )
    if query.kind == "laplace":
        bits, sums = (each @ 2.0 ** np.arange(11, -1, -1)[:, None] for each in (bits, sums))
    mean = sums.mean(axis=0) / people
    assert_same_moments(mean + (sums - people * mean) / np.sqrt(people), bits)


def test_normal_relabelling_has_the_moments_of_real_relabelling(rng):
    query, pair = SubsetQuery(categories=6, size=2), (SKEWED, Distribution.of_shares([1] * 6))
    real, limit = (
        law_of(query, 3.0, pair, n).draw((3000, 9000), rng).between([0], 1) for n in (1, 10**6)
    )
    assert isinstance(limit, NormalReports) and not isinstance(real, NormalReports)
    assert_same_moments(
        *(
            np.concatenate(list(each.relabel(20_000, Seed(0)))) - each.sums.sum(axis=0) / 4
            for each in (limit, real)
        )
    )


def test_normal_strata_have_the_moments_of_real_strata(rng):
    counts = rng.poisson([[[9, 2, 4]], [[3, 20, 9]]], (2, 12, 3))
    weights = rng.integers(-50, 50, (4, 36)).astype(float)
    limit, real = (
        np.concatenate(list(relabel(counts, weights, 20_000, Seed(0))))
        for relabel in (OneHotReports.relabel_strata, relabel_strata)
    )
    assert_same_moments(limit, real)


@pytest.mark.parametrize(
    ("problem", "gamma", "categories", "method"),
    [
        ("l1", 0.5, 8, "noninteractive"),
        ("l2", 0.17, 8, "interactive"),
        ("l1", 0.35, 8, "auto"),
        ("beta", 0.5, None, "noninteractive"),
        ("tri", 0.95, None, "truncated"),
        ("beta", 0.25, None, "auto"),
    ],
)
def test_power_from_counts_is_power_person_by_person(problem, gamma, categories, method):
    pair = paper_pair(problem, gamma, categories)
    options = {"epsilon": 2, "method": method, "n_resamples": 39}
    fast, slow = (
        rate_of(trial_on(pair, (500, 800), by_person=way, **options), 250, Seed(1))
        for way in (False, True)
    )
    assert 0.2 < slow.value < 0.8
    table = [[each.hits, each.runs - each.hits] for each in (fast, slow)]
    assert stats.fisher_exact(table).pvalue > 0.005


def test_a_seed_gives_the_same_rates_on_any_workers():
    trials = [trial_on(paper_pair("l1", gamma, 2), (2000, 2000), epsilon=1) for gamma in (0, 0.15)]
    answers, steps = [], []
    for workers in (1, 2):
        with joblib.parallel_config(n_jobs=workers):
            answers.append(list(rates(trials, 300, Seed(0), lambda *step: steps.append(step))))
    assert answers[0] == answers[1] and answers[0][0].value < 0.1 < answers[0][1].value
    assert answers[0][0].runs == 300 and steps[-1] == (4, 4)


def test_the_interval_is_wilsons():
    expected = stats.binomtest(7, 40).proportion_ci(method="wilson")
    assert Rate(7, 40).interval() == pytest.approx(tuple(expected), abs=1e-4)


def coin(curve, place):
    return lambda generator: (generator.random() < curve(place) for _ in itertools.count())


def test_a_search_finds_a_known_crossing_within_its_interval():
    def curve(people):
        return NormalDist().cdf(people**0.5 / 20 - 1.96)

    truth = (20 * (1.96 + stats.norm.ppf(0.8))) ** 2
    trial_at = partial(coin, curve)
    found = [Search(trial_at, 10 + seed, 1e6, 0.8, 1000, Seed(seed))() for seed in range(20)]
    assert np.mean([each.value for each in found]) == pytest.approx(truth, rel=0.025)
    assert sum(each.low <= truth <= each.high for each in found) >= 16


def test_a_search_finds_the_first_jump_or_nothing():
    window = partial(coin, lambda place: 0.99 if 500 <= place < 1100 or place > 9000 else 0.05)
    assert Search(window, 10, 1e6, 0.8, 500, Seed(0))().value == pytest.approx(500, rel=0.011)
    assert Search(window, 10, 400, 0.8, 500, Seed(0))() is None


def test_the_distance_between_samples_is_kolmogorovs(rng):
    x, y = rng.beta(2, 5, (4000, 1)), rng.beta(2, 4, (3000, 1))
    expected = stats.ks_2samp(x.ravel(), y.ravel()).statistic
    assert distance_of(pair_of_points(x, y)) == pytest.approx(expected, abs=0.003)
