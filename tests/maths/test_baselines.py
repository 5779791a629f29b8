import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, stats

import oracles
from ldptest._baselines import (
    CATEGORICAL,
    CONTINUOUS,
    Setting,
    chi_square,
    decision,
    hadamard,
    mmd,
    unary_bins,
)
from ldptest_protocol.views import unpack

BASELINES = CATEGORICAL | CONTINUOUS


def sample(name, rng, size, tilt=1.0):
    values = rng.random(size) ** tilt
    return (values * 6).astype(int) if name in CATEGORICAL else values


def setting_for(name, epsilon=2.0, alpha=0.05, n_resamples=199):
    return Setting(epsilon, alpha, n_resamples, 6 if name in CATEGORICAL else None)


@pytest.mark.parametrize("name", BASELINES)
def test_level_is_held_and_used(name, rng):
    setting, runs = setting_for(name, alpha=0.1, n_resamples=19), 600
    rejections = sum(
        BASELINES[name].rejects(sample(name, rng, 40, 2), sample(name, rng, 75, 2), setting, rng)
        for _ in range(runs)
    )
    if name == "hadamard-critical":
        assert 0 < rejections < runs * hadamard.CRITICAL_LEVEL
    else:
        assert oracles.holds_level(rejections, runs, 0.1) and rejections > 35


@pytest.mark.parametrize("name", BASELINES)
def test_a_clear_difference_is_found_unless_noise_hides_it(name, rng):
    baseline = pickle.loads(pickle.dumps(BASELINES[name]))
    x, y = sample(name, rng, 700), sample(name, rng, 400, 4)

    def rejections(epsilon):
        return sum(baseline.rejects(x, y, setting_for(name, epsilon), rng) for _ in range(12))

    assert rejections(3.0) == 12
    assert (rejections(0.01) < 6) == baseline.private


@pytest.mark.parametrize("name", BASELINES)
def test_the_generator_is_the_only_randomness(name, rng):
    x, y, setting = sample(name, rng, 30), sample(name, rng, 30), setting_for(name, 1.0, 0.5, 1)

    def decisions():
        return [BASELINES[name].rejects(x, y, setting, np.random.default_rng(s)) for s in range(40)]

    first = decisions()
    assert first == decisions() and {type(decided) for decided in first} == {bool}


@pytest.mark.parametrize("name", ["chi-square", "mmd"])
def test_ties_count_against_rejection(name, rng):
    same = sample(name, rng, 1).repeat(30)
    assert not BASELINES[name].rejects(same[:9], same[9:], setting_for(name, alpha=0.99), rng)


def test_mirrored_labels_tie_in_the_mmd_test(rng):
    # Two of the six relabellings give the largest statistic, so the p-value is a third.
    for _ in range(30):
        x, y = rng.random(2) / 10, 1 - rng.random(2) / 10
        assert not mmd.rejects_raw(x, y, Setting(1.0, 0.25, 999, None), rng)
    assert mmd.rejects_raw(x, y, Setting(1.0, 0.42, 999, None), rng)


@pytest.mark.parametrize(("reached", "rejects"), [(0, True), (9, True), (10, False)])
def test_stopping_early_keeps_the_decision(reached, rejects):
    for outcomes in (np.arange(199) < reached, np.arange(199)[::-1] < reached):
        stream = iter(outcomes)

        def draw(size, stream=stream):
            return np.fromiter(stream, bool, size)

        assert decision.decide(draw, Setting(1.0, 0.05, 199, None)) == rejects


def test_signs_that_rounding_would_get_wrong():
    left = np.array([[3, -1, -2], [1, 2, -3], [10**17, -(10**17), -1]])
    verdicts = decision.not_negative(left, np.ones_like(left), np.array([10, 10, 10]))
    assert verdicts.tolist() == [True, True, False]


def exact_chi_square(first, second, centred):
    n, m = sum(first), sum(second)
    return sum(
        Fraction((m * s - n * r) ** 2 - centred * (m * m * s + n * n * r), n * m * (s + r))
        for s, r in zip(first, second, strict=True)
    )


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("people", [4, 9, 13])
def test_chi_square_ranks_as_fractions_do(people, centred):
    totals = np.array([1, 3, 3, 11])
    tables = [t for t in itertools.product(*map(range, totals + 1)) if sum(t) == people]
    exact = {t: exact_chi_square(t, (totals - t).tolist(), centred) for t in tables}
    for first in tables:
        counts = np.array([first, totals - first])
        reached = chi_square.reaches_observed(np.array(tables), counts, centred=centred)
        assert reached.tolist() == [exact[table] >= exact[first] for table in tables]
        assert chi_square.statistic(counts, centred=centred) == pytest.approx(float(exact[first]))


def test_chi_square_has_the_published_forms(rng):
    counts = chi_square.tabulate(rng.integers(5, size=60), rng.integers(1, 6, size=60), 9)
    s, r = counts
    chan = (((s - r) ** 2 - s - r) / (s + r)).sum()
    assert chi_square.statistic(counts, centred=True) == pytest.approx(chan)
    counts[1] += 3
    pearson = stats.chi2_contingency(counts).statistic
    assert chi_square.statistic(counts, centred=False) == pytest.approx(pearson)


def test_the_mechanisms_spend_epsilon(rng):
    responses = chi_square.respond(np.full(20_000, 2), Setting(1.0, 0.05, 1, 4), rng)
    assert oracles.follows(np.bincount(responses), np.array([1, 1, math.e, 1]) / (3 + math.e))
    noisy = mmd.add_noise(np.ones(20_000), 4.0, rng)
    assert stats.kstest(noisy, stats.laplace(1, 0.25).cdf).pvalue > oracles.SAMPLER_LEVEL
    views = unary_bins.respond(np.full(20_000, 0.6), Setting(2.0, 0.05, 1, None), rng)
    rates = np.array([1, 1, math.e, 1]) / (1 + math.e)
    assert unpack(views, 4).mean(axis=0) == pytest.approx(rates, abs=0.016)


def exact_hadamard(people, ones):
    def bits(size, count):
        return oracles.fractions((np.arange(size) < count)[:, None].astype(int))

    columns = zip(people.T, np.transpose(ones), strict=True)
    return sum(oracles.quadruple_sum(bits(n, s), bits(m, r)) for (n, m), (s, r) in columns)


def test_hadamard_ranks_as_fractions_do():
    people, totals = np.array([[3, 3, 2], [4, 3, 3]]), np.array([3, 3, 2])
    tables = list(itertools.product(range(4), range(4), range(3)))
    exact = {t: exact_hadamard(people, [t, totals - t]) for t in tables}
    for first in tables:
        tally = hadamard.Tally(people, np.array([first, totals - first]))
        assert tally.statistic() == pytest.approx(float(exact[first]))
        reached = tally.reaches_observed(np.array(tables))
        assert reached.tolist() == [exact[table] >= exact[first] for table in tables]


def test_hadamard_sends_noisy_entries_of_the_matrix(rng):
    x, y = np.full(70_000, 5), np.full(70_000, 2)
    tally = hadamard.collect(x, y, Setting(1.0, 0.05, 1, 6), rng)
    chances = (1 + math.tanh(0.5) * linalg.hadamard(8)[[5, 2], 1:]) / 2
    assert tally.ones / tally.people == pytest.approx(chances, abs=0.025)
    assert tally.statistic() == pytest.approx(8 / 4 * math.tanh(0.5) ** 2 * 2, rel=0.1)
    with pytest.raises(ValueError, match="needs 14 people"):
        hadamard.collect(x[:13], y, Setting(1.0, 0.05, 1, 6), rng)


def test_the_critical_value_is_chebyshevs():
    people = np.array([[4], [6]])
    variance = sum(
        math.comb(4, s) * math.comb(6, r) / 2**10 * exact_hadamard(people, [[s], [r]]) ** 2
        for s in range(5)
        for r in range(7)
    )
    assert hadamard.Tally(people, people).critical_value() ** 2 == pytest.approx(3 * variance)


def double_sum(x, y, bandwidth):
    def total(a, b):
        return np.exp(-np.abs(a[:, None] - b) / bandwidth).sum()

    n, m = len(x), len(y)
    within = (total(x, x) - n) / (n * (n - 1)) + (total(y, y) - m) / (m * (m - 1))
    return within - 2 * total(x, y) / (n * m)


SHAPES = {
    "uniform": lambda rng, size: rng.random(size),
    "tied": lambda rng, size: rng.integers(4, size=size) / 4,
    "mostly zero": lambda rng, size: rng.random(size) * (np.arange(size) % 9 == 0),
    "far outliers": lambda rng, size: rng.standard_cauchy(size) ** 3,
}


@pytest.mark.parametrize("sizes", [(2, 2), (31, 8), (200, 301)])
@pytest.mark.parametrize("shape", SHAPES)
def test_mmd_equals_the_double_sum(shape, sizes, rng):
    x, y = (SHAPES[shape](rng, size) for size in sizes)
    ordered = np.sort(np.concatenate([x, y]))
    distances = np.sort((ordered[:, None] - ordered).ravel())
    positive = distances[distances > 0]
    pooled = mmd.Pooled(x, y)
    assert pooled.bandwidth == pytest.approx(positive[(len(positive) - 1) // 2], rel=1e-12)
    assert pooled.statistic() == pytest.approx(double_sum(x, y, pooled.bandwidth), abs=1e-9)
    chosen = np.array([rng.permutation(len(ordered)) < min(sizes) for _ in range(3)])
    expected = [double_sum(ordered[row], ordered[~row], pooled.bandwidth) for row in chosen]
    assert pooled.statistics(chosen) == pytest.approx(expected, abs=1e-9)
