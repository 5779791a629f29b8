"""The methods for numbers that scout, and the one that does not."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats

from ldptest import two_sample_test
from ldptest._simulation.distributions import Distribution, pair_of_points
from ldptest._simulation.engine import rate_of
from ldptest._simulation.problems import trial_on
from ldptest_inference.course import Course
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.auto.axis import Axis, roundest
from ldptest_inference.procedures.auto.pooled import Readings
from ldptest_inference.procedures.auto.regions import choose_region
from ldptest_inference.procedures.auto.survey import Grid
from ldptest_inference.procedures.two_stage import weighted_fisher_or_first
from ldptest_inference.replies import Collected, PackedReplies
from ldptest_protocol.domains import Continuous
from oracles import holds_level

SHAPES = {
    "a long tail": (lambda rng, n, by: 100 * rng.lognormal(by, 1, n), (0, 1e7)),
    "many zeros": (lambda rng, n, by: 9.99 * (rng.random(n) < 0.1 + by / 3), (0, 1e5)),
    "few values": (lambda rng, n, by: np.round(rng.normal(37 + by, 1, n)), (0, 1000)),
    "both signs": (lambda rng, n, by: 30 * (rng.standard_t(2, n) + by), (-1e5, 5e5)),
    "far from zero": (lambda rng, n, by: rng.normal(1_234_567 + 50 * by, 50, n), (0, 1e7)),
    "piled at the top": (lambda rng, n, by: rng.normal(10 + by, 1, n), (0, 10)),
}


def share_in(values, effect):
    ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in effect.ranges]
    return sum(np.mean((values > low) & (values <= high)) for low, high in ends)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_difference_in_a_sliver_of_the_bounds_is_found_and_measured(shape, rng):
    draw, bounds = SHAPES[shape]
    x, y = (np.clip(draw(rng, 6000, by), *bounds) for by in (0.5, 0))
    result = two_sample_test(x, y, epsilon=2, bounds=bounds, rng=0, alpha=0.001)
    assert result.method == "scouted" and result.reject
    effect = result.effect
    assert (
        effect.difference.low < share_in(x, effect) - share_in(y, effect) < effect.difference.high
    )
    assert effect.difference.low > 0 or effect.difference.high < 0
    for each in result.estimates:
        for found, values in ((each.first, x), (each.second, y)):
            assert found.low <= np.mean(values <= each.threshold) <= found.high


@pytest.mark.parametrize("dimensions", [2, 3, 6])
def test_each_axis_is_scouted(dimensions, rng):
    x, y = rng.normal(37, 1, (2, 8000, dimensions))
    x[:, -1] += 0.8
    result = two_sample_test(x, y, epsilon=4, bounds=[(0, 1000)] * dimensions, rng=0)
    assert result.pvalue < 1e-3 and result.effect.axis == dimensions - 1
    assert all(34 < each.threshold < 40 for each in result.estimates)


def test_one_round_copes_with_a_long_tail(rng):
    draw, bounds = SHAPES["a long tail"][0], (0, 1e5)
    x, y = draw(rng, 8000, 0.6), draw(rng, 8000, 0)
    result = two_sample_test(x, y, epsilon=2, bounds=bounds, method="one-round", rng=0)
    gap = result.effect.difference
    assert result.pvalue == 0.001 and not result.subtests
    assert gap.low < share_in(x, result.effect) - share_in(y, result.effect) < gap.high < 0


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"method": "scouted", "n_resamples": 39}, (40, 200)),
        ({"method": "one-round", "n_resamples": 39}, (4, 20)),
        ({"question": "shift", "alternative": "greater"}, (300, 60)),
    ],
)
def test_the_level_holds_with_ties_and_unequal_groups(options, sizes):
    tied = Distribution(np.array([[0], [0.001], [0.04], [1]]), np.array([0.45, 0.3, 0.2, 0.05]))
    trial = trial_on((tied, tied), sizes, epsilon=3, alpha=0.25, **options)
    assert holds_level(rate_of(trial, 120, Seed(0)).hits, 120, 0.25)


@pytest.mark.parametrize("options", [{}, {"question": "shift"}])
def test_pooled_questions_do_not_depend_on_the_labels(options, rng):
    pair = pair_of_points(rng.beta(1, 90, (500, 1)), rng.beta(3, 90, (500, 1)))
    trial = trial_on(pair, (900, 900), by_person=True, epsilon=1, **options)
    course = Course(trial.study)
    transcript, _ = next(trial.runs(course, rng))

    def relabelled(each):
        views = rng.permutation(np.concatenate(each.replies.groups))
        groups = np.split(views, [each.replies.sizes[0]])
        return Collected(each.ask, PackedReplies(groups, each.replies.width))

    shuffled = [list(map(relabelled, round_)) for round_ in transcript]
    assert course.procedure.pooled_stages > 3
    for count in range(1, course.procedure.pooled_stages):
        assert course.next_round(shuffled[:count]) == course.next_round(transcript[:count])


@pytest.mark.parametrize("options", [{}, {"question": "shift"}])
@pytest.mark.parametrize("emptied", [0, 3, -2, -1])
def test_any_round_may_be_empty(options, emptied, rng):
    pair = pair_of_points(rng.beta(1, 900, (500, 1)), rng.beta(9, 900, (500, 1)))
    trial = trial_on(pair, (3000, 3000), by_person=True, epsilon=4, **options)
    course = Course(trial.study)
    transcript, _ = next(trial.runs(course, rng))
    transcript[emptied] = [
        Collected(each.ask, PackedReplies.empty(2, each.replies.width))
        for each in transcript[emptied]
    ]
    result = course.advance(transcript, 0)
    assert result.effect and (result.reject or emptied == -2)
    assert any("too few answers" in each for each in result.warnings) == (emptied == -1)


def test_a_small_study_does_not_scout():
    result = two_sample_test(range(30), range(30), epsilon=1, bounds=(0, 99), rng=0)
    assert [each.name for each in result.subtests] == ["round 1", "round 2"]


def test_the_combination_is_uniform_and_a_strong_first_stage_suffices():
    grid = (np.arange(400) + 0.5) / 400
    combined = np.array([weighted_fisher_or_first(p, q) for p in grid for q in grid])
    for alpha in (0.05, 0.3, 0.8):
        assert np.mean(combined <= alpha) == pytest.approx(alpha, abs=0.002)
    assert weighted_fisher_or_first(0.004, 1) < 0.05 < weighted_fisher_or_first(0.006, 1)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(37.2, 44, 40), (0.31, 0.39, 0.35), (-3, 80, 0), (-1290, -1210, -1250), (7.5, 7.5, 7.5)],
)
def test_the_roundest_number(low, high, expected):
    assert roundest(low, high) == expected


def test_a_round_cut_is_where_the_client_puts_that_value(rng):
    for low, high in np.sort(np.round(rng.normal(0, 1000, (50, 2)), 1)).tolist():
        axis, start = Axis(low, high), rng.random() * 0.9
        cut = axis.round_cut(start, start + 0.1)
        value = axis.value(cut)
        assert Continuous(bounds=((low, high),)).encode([value]).values[0, 0] == cut
        assert value == round(value, 2)


@pytest.mark.parametrize(
    ("difference", "expected"),
    [
        ([-3, -2, -1, 0.1, -0.1, 1, 2, 3], "00000111"),
        ([3, 2, 1, -0.1, 0.1, -1, -2, -3], "11111000"),
        ([-2, -1, 2, 1.1, -0.1, 3, -1, -2], "00111100"),
        ([2, 1, -2, -1.1, 0.1, -3, 1, 2], "11000011"),
        ([1, -1, 1, -1, 1, -1, 1, -1], "10101010"),
    ],
)
def test_the_last_question_is_the_plainest_that_will_do(difference, expected):
    grid = Grid([np.array([0.11, 0.22, 0.33, 0.44, 0.5, 0.66, 0.77])])
    region = choose_region(grid, [Axis(0, 100)], np.array(difference, float))
    assert "".join(str(int(each)) for each in region) == expected


def test_the_tables_intervals_are_about_as_wide_as_they_must_be(rng):
    pair = [Distribution.of_density(lambda x, a=a: stats.beta.pdf(x, a, 5)) for a in (2, 3)]
    trial = trial_on(pair, (1500, 1500), epsilon=1, alpha=0.4, method="one-round", n_resamples=9)

    def covers(each):
        first, second = (d.weights @ (d.atoms[:, 0] <= each.threshold) for d in pair)
        truths = (each.first, first), (each.second, second), (each.difference, first - second)
        return all(found.low <= truth <= found.high for found, truth in truths)

    held = [all(map(covers, each.estimates)) for each in islice(trial.results(rng), 150)]
    assert 0.52 < np.mean(held) < 0.85


@pytest.mark.parametrize("method", ["multiscale", "noninteractive", "interactive"])
@pytest.mark.parametrize("centre", [3, 500])
def test_an_older_method_warns_of_a_sliver(method, centre, rng):
    def warned(values):
        result = two_sample_test(*values, epsilon=3, bounds=(0, 1000), method=method, rng=0)
        return sum("sliver" in each for each in result.warnings)

    assert warned(rng.normal(centre, 5, (2, 4000))) == 1
    assert warned(np.abs(rng.normal(centre, 200, (2, 4000)))) == 0


def test_multiscale_names_the_range_that_it_asked_about(rng):
    x, y = rng.uniform(0, 64, (2, 5000))
    x[:2000] = rng.uniform(40, 64, 2000)
    effect = two_sample_test(x, y, epsilon=3, bounds=(0, 64), method="multiscale", rng=0).effect
    assert effect.label.startswith("the share with value from ")
    assert 0 < effect.difference.low < share_in(x, effect) - share_in(y, effect)
    assert share_in(x, effect) - share_in(y, effect) < effect.difference.high


def test_views_that_contradict_each_other_still_give_a_rising_curve():
    cuts, people = np.arange(1, 60) / 60, np.full((2, 59), 1e6)
    shares = Readings(cuts, people * (np.arange(59) % 2), people, people).fit(25)
    assert 0 <= shares[0] <= shares[-1] <= 1 and np.all(np.diff(shares) >= 0)
