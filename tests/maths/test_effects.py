"""Rates, shares and means: their tests against enumeration, and their intervals."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import fisher_exact, norm, t

from ldptest._simulation.distributions import Distribution
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.course import Course
from ldptest_inference.effects import Limits, effect_of
from studies import at_most, one_hot, results, study_of

ALTERNATIVES = ["two-sided", "less", "greater"]


def on_counts(course, first, second):
    return course.advance([[one_hot(course.first_round.asks[0], first, second)]], 0)


def points(places, weights):
    return Distribution(np.array(places, float)[:, None], np.array(weights) / sum(weights))


def covers(interval, truth):
    return interval.low <= truth <= interval.high


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_rates_intervals_exclude_zero_exactly_when_the_test_rejects(alternative):
    course = Course(study_of((12, 30), 2, alternative=alternative, epsilon=3.0))
    rejections = 0
    for a, b in itertools.product(range(13), range(31)):
        result = on_counts(course, [12 - a, a], [30 - b, b])
        for interval in filter(None, [result.effect.difference, result.effect.relative]):
            assert covers(interval, 0) != result.reject
            assert interval.low <= interval.estimate <= interval.high
        if alternative != "two-sided":
            exact = fisher_exact([[a, 12 - a], [b, 30 - b]], alternative).pvalue
            assert result.pvalue == pytest.approx(exact)
        rejections += result.reject
    assert rejections > 50


def test_a_rates_interval_is_the_plain_one_in_large_samples():
    result = on_counts(Course(study_of((20_000, 30_000), 2)), [13_000, 7000], [20_400, 9600])
    gain, gap = math.tanh(1 / 2), result.effect.difference
    error = math.sqrt(0.35 * 0.65 / 20_000 + 0.32 * 0.68 / 30_000) / gain
    assert gap.estimate == pytest.approx(0.03 / gain)
    assert 1 <= (gap.high - gap.low) / (2 * norm.isf(0.025) * error) < 1.01


@pytest.mark.parametrize("top", [3.0, 0.4, -0.4, -3.0])
def test_with_even_margins_the_lift_is_fiellers(top):
    def limits_at(_):
        return [Limits(top, top - 1, top + 1), Limits(2, 1.5, 2.5)]

    effect = effect_of(study_of((5, 5), 2), limits_at, (-100, 100), kind="mean", label="")
    roots = np.sort(np.roots([2**2 - 0.5**2, -2 * top * 2, top**2 - 1]))
    assert [effect.relative.low, effect.relative.high] == pytest.approx(roots - 1)


def test_a_lift_over_what_may_be_zero_has_no_interval():
    result = on_counts(Course(study_of((100, 100), 2)), [40, 60], [72, 28])
    assert result.effect.second.low == 0 and result.effect.relative is None


@pytest.mark.parametrize(("epsilon", "method"), [(1.0, "focused"), (4.0, "subset")])
@pytest.mark.parametrize("second", [[1] * 8, [1.15, 0.85] * 4])
def test_the_set_that_the_views_pick_is_covered(epsilon, method, second, rng):
    study = study_of((1500, 1500), 8, epsilon=epsilon, alpha=0.2, n_resamples=19)
    found, missed = results(study, [[1] * 8, second], 300, rng), []
    for result in found:
        gap = sum(1 - second[int(label)] for label in result.effect.categories) / 8
        missed.append(not covers(result.effect.difference, gap))
    assert found[0].method == method and at_most(missed, 0.2)


def test_a_category_that_differs_is_named_with_few_others(rng):
    study = study_of((20_000, 20_000), 40, value_name="job")
    found = results(study, [[1] * 39 + [8], [1] * 40], 10, rng)
    sets = [result.effect.categories for result in found]
    assert all("39" in each for each in sets) and np.mean(list(map(len, sets))) < 2
    assert "the share with job = 39" in {result.effect.label for result in found}


def studentised_square(first, second, top):
    """In fractions, with its sign. Each variance counts half a view more at each end."""
    means, variance = [], 0
    for levels in (first, second):
        weighted = [(Fraction(1), k) for k in levels] + [(Fraction(1, 2), k) for k in (0, top)]
        centre = sum(w * k for w, k in weighted) / (len(levels) + 1)
        variance += sum(w * (k - centre) ** 2 for w, k in weighted) / len(levels) ** 2
        means.append(Fraction(sum(levels), len(levels)))
    return (means[0] - means[1]) * abs(means[0] - means[1]) / variance


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("sizes", [(3, 7), (5, 5)])
def test_the_test_of_means_equals_enumeration(alternative, sizes, rng):
    course = Course(study_of(sizes, [0, 1], question="mean", epsilon=4.0, alternative=alternative))
    side = {"two-sided": abs, "greater": lambda z: z, "less": lambda z: -z}[alternative]
    for levels in [*rng.integers(5, size=(4, 10)).tolist(), [2] * 10]:
        statistics = [
            side(
                studentised_square(
                    [levels[i] for i in chosen],
                    [levels[i] for i in range(10) if i not in chosen],
                    4,
                )
            )
            for chosen in itertools.combinations(range(10), sizes[0])
        ]
        counts = [np.bincount(own, minlength=5) for own in np.split(levels, [sizes[0]])]
        exact = np.mean([each >= statistics[0] for each in statistics])
        score = math.copysign(math.sqrt(abs(statistics[0])), statistics[0])
        student = t.sf(score, sizes[0] - 1) * (2 if alternative == "two-sided" else 1)
        transcript = [[one_hot(course.first_round.asks[0], *counts)]]
        finding = course.step(transcript, 0).verdicts[0].finding
        assert float(finding.leading.pvalue) == pytest.approx(exact)
        assert float(finding.pvalue) == pytest.approx(max(exact, student))


def test_equal_means_with_unequal_spreads_and_groups_keep_the_level(rng):
    study = study_of((400, 2000), [0, 1], question="mean", epsilon=4.0, n_resamples=99, alpha=0.1)
    found = results(study, [points([0, 1], [1, 1]), points([0.5], [1])], 300, rng)
    assert at_most([result.reject for result in found], 0.1)


@pytest.mark.parametrize("epsilon", [0.5, 2.0, 4.0])
def test_a_mean_is_estimated_in_the_values_units(epsilon, rng):
    study = study_of((4000, 2000), [-50, 150], question="mean", epsilon=epsilon, n_resamples=99)
    groups = [points([0.3, 0.9], [1, 1]), points([0.45], [1])]
    effects = [result.effect for result in results(study, groups, 200, rng)]
    for field, truth in {"first": 70, "second": 40, "difference": 30, "relative": 0.75}.items():
        intervals = [getattr(effect, field) for effect in effects]
        assert at_most([not covers(each, truth) for each in intervals if each], 0.05)
    gaps = [effect.difference for effect in effects]
    half = np.mean([gap.high - gap.low for gap in gaps]) / 2
    assert half == pytest.approx(1.96 * np.std([gap.estimate for gap in gaps]), rel=0.15)


def test_scores_give_categories_a_mean(rng):
    study = study_of((9000, 9000), 3, question="mean", scores=[5, 1, 2], epsilon=2.0)
    (result,) = results(study, [[1, 0, 1], [0, 1, 1]], 1, rng)
    assert covers(result.effect.first, 3.5) and covers(result.effect.second, 1.5)
    assert result.reject and not result.warnings


@pytest.mark.parametrize(("place", "levels", "warned"), [(0.001, 2, True), (0.25, 5, False)])
def test_a_mean_near_its_bound_is_asked_in_one_bit_and_blames_the_bounds(
    place, levels, warned, rng
):
    course = Course(study_of((20_000, 20_000), [0, 500], question="mean", epsilon=4.0))
    trial = StudyTrial(course.study, [points([place], [1])] * 2)
    transcript, decision = next(trial.runs(course, rng))
    assert transcript[1][0].ask.query.levels == levels
    warnings = course.result(transcript, decision).warnings
    assert any("0 to 500, are wide" in each for each in warnings) == warned


@pytest.mark.parametrize(
    ("question", "bounds"), [("shift", [1e-9, 1e9]), ("mean", [0, 1e100]), ("mean", [0, 1e-99])]
)
def test_extreme_bounds_give_a_result(question, bounds, rng):
    study = study_of((30, 30), bounds, question=question, epsilon=4.0, n_resamples=19)
    for result in results(study, [points([1e-12, 0.9], [1, 1])] * 2, 10, rng):
        assert result.effect.label in str(result)


def test_the_difference_of_quantiles_that_lie_on_ties_is_covered(rng):
    study = study_of((4000, 4000), [0, 1000], question="shift", epsilon=4.0)
    places = np.arange(4) / 1000
    groups = [points(places, [28, 18, 14, 40]), points(places, [32, 19, 13, 36])]
    effects = [result.effect for result in results(study, groups, 40, rng)]
    assert at_most([not covers(each.difference, 1) for each in effects], 0.05)
