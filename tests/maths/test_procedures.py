import math

import numpy as np
import pytest

from harness import specification
from ldptest import InvalidInputError, two_sample_test
from ldptest_inference.course import Course
from ldptest_inference.procedures import catalogue
from ldptest_protocol.study import Study
from oracles import holds_level

SKEWED = [0.7, 0.2, 0.05, 0.03, 0.02]
UNIT = {"bounds": [[0, 1]]}


def rejections(draw, runs, rng, **options):
    return sum(two_sample_test(*draw(), rng=rng, **options).reject for _ in range(runs))


def cosine(rng, size, k):
    """Draws from the density 1 + cos(2 pi k x)."""
    x = rng.random(3 * size)
    return x[2 * rng.random(x.size) < 1 + np.cos(2 * np.pi * k * x)][:size]


# A high alpha makes an excess visible in few runs.
@pytest.mark.parametrize("method", catalogue.CATEGORICAL)
@pytest.mark.parametrize("sizes", [(5, 5), (60, 12), (5000, 5000)])
def test_categorical_level_holds_under_a_skewed_null(method, sizes, rng):
    def draw():
        return [rng.choice(5, size, p=SKEWED) for size in sizes]

    options = {"epsilon": 2, "categories": 5, "method": method, "alpha": 0.25}
    count = rejections(draw, 300, rng, n_resamples=39 if sizes[0] > 5 else None, **options)
    assert holds_level(count, 300, 0.25)
    assert sizes[0] < 5000 or count > 45


@pytest.mark.parametrize("method", catalogue.CONTINUOUS)
@pytest.mark.parametrize("dimensions", [1, 2])
def test_continuous_level_holds_under_a_skewed_null(method, dimensions, rng):
    def draw():
        return [rng.exponential(0.1, (size, dimensions)) for size in (360, 120)]

    options = {"epsilon": 2, "bounds": [(0, 1)] * dimensions, "method": method, "alpha": 0.25}
    assert holds_level(rejections(draw, 120, rng, n_resamples=99, **options), 120, 0.25)


@pytest.mark.parametrize(
    ("method", "sizes", "expected"),
    [
        ("noninteractive", (250, 250), 0.492),
        ("interactive", (250, 250), 0.678),
        ("interactive", (250, 1000), 0.852),
    ],
)
def test_power_matches_an_independent_implementation(method, sizes, expected, rng):
    def draw():
        alternating = (1 + 0.75 * (-1) ** np.arange(8)) / 8
        return rng.choice(8, sizes[0]), rng.choice(8, sizes[1], p=alternating)

    resamples = 199 if method == "noninteractive" else None
    count = rejections(
        draw, 600, rng, epsilon=2, categories=8, method=method, n_resamples=resamples
    )
    assert count / 600 == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("method", ["auto", *catalogue.CATEGORICAL])
@pytest.mark.parametrize("order", [1, -1])
def test_unequal_groups_work_in_either_order_even_when_sorted(method, order):
    x, y = [[0] * 300 + [1] * 300, [1] * 500 + [2] * 2000][::order]
    assert two_sample_test(x, y, epsilon=2, categories=3, method=method, rng=0).pvalue < 0.002


def test_statistics_estimate_what_the_methods_page_says(rng):
    x, y = np.zeros(100_000, int), rng.integers(2, size=100_000)
    unary = two_sample_test(x, y, epsilon=2, categories=2, method="noninteractive", rng=0)
    assert unary.statistic == pytest.approx(math.tanh(2 / 4) ** 2 * 0.5, rel=0.05)
    x, y = rng.random(200_000), cosine(rng, 200_000, 1)
    unclipped = {"epsilon": 4, "bounds": [(0, 1)], "radius": 2, "truncation_constant": 100}
    for method in ("noninteractive", "local", "truncated"):
        result = two_sample_test(x, y, method=method, rng=0, **unclipped)
        assert result.statistic == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize("method", [name for name in catalogue.CONTINUOUS if name != "multiscale"])
def test_the_second_cosine_is_seen_from_radius_four(method, rng):
    def draw():
        return rng.random(4000), cosine(rng, 4000, 2)

    options = {"epsilon": 4, "bounds": [(0, 1)], "method": method, "n_resamples": 199}
    assert holds_level(rejections(draw, 12, rng, radius=3, **options), 12, 0.05)
    assert rejections(draw, 12, rng, radius=4, **options) >= 11


def test_a_combined_pvalue_is_the_weighted_bonferroni_of_its_subtests(rng):
    x, y = rng.random(4000), cosine(rng, 4000, 1)
    result = two_sample_test(
        x, y, epsilon=1, bounds=[(0, 1)], method="interactive", radius=8, rng=1
    )
    assert [test.level for test in result.subtests] == pytest.approx([0.025] + [0.025 / 3] * 3)
    assert result.pvalue == pytest.approx(min(t.pvalue * 0.05 / t.level for t in result.subtests))
    assert sum(sum(test.people) for test in result.subtests) == 4000
    assert sum(result.people.values()) == 8000


def test_default_radius_follows_the_papers_formula():
    study = Study.parse(specification(9000, 4000, domain=UNIT, method="noninteractive", epsilon=3))
    assert Course(study).first_round.asks[0].query.width == int((4000 / math.log(400)) ** (1 / 3.5))


@pytest.mark.parametrize(
    ("size", "fields", "advice"),
    [
        (3, {}, "too few for the 2 rounds"),
        (99, {"method": "local"}, "not a method for categorical"),
        (99, {"method": "interactiv"}, "Did you mean 'interactive'"),
        (99, {"radius": 3}, "radius: applies to continuous"),
        (99, {"n_resamples": 18}, "at least 19"),
        (999, {"domain": UNIT, "n_resamples": 19}, "at least 39"),
        (999, {"domain": UNIT, "method": "adaptive-noninteractive", "n_resamples": 19}, "at least"),
        (50, {"domain": UNIT, "method": "local", "radius": 100}, "at least 200 a group"),
        (10**6, {"domain": UNIT, "radius": 2001}, "more than 1,024 terms"),
        (10**6, {"domain": {"bounds": [[0, 1]] * 6}, "radius": 1e6}, "more than 1,024 terms"),
    ],
)
def test_a_plan_that_cannot_work_says_what_to_change(size, fields, advice):
    with pytest.raises(InvalidInputError, match=advice):
        Course(Study.parse(specification(size, size, **fields)))


@pytest.mark.parametrize("method", ["adaptive-noninteractive", "adaptive-interactive"])
@pytest.mark.parametrize(("size", "dimensions"), [(40, 1), (10**8, 1), (10**8, 3)])
def test_adaptive_folds_fit_the_people_and_the_limits(method, size, dimensions):
    domain = {"bounds": [[0, 1]] * dimensions}
    asks = Course(
        Study.parse(specification(size, size, method=method, domain=domain))
    ).first_round.asks
    assert min(ask.weight for ask in asks) * size >= 2
    assert len(asks) > 1
