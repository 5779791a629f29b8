"""Several groups against one control."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldptest import InvalidInputError
from ldptest._simulation.people import ask_people, collected
from ldptest_inference.arms import holm
from ldptest_inference.course import Course
from studies import at_most, one_hot, results, study_of


@given(st.lists(st.fractions(0, 1, max_denominator=50), min_size=1, max_size=5))
def test_holms_rule_is_the_closure_of_bonferronis(pvalues):
    places = range(len(pvalues))
    families = [f for size in places for f in itertools.combinations(places, size + 1)]
    closed = [
        max(min(Fraction(1), len(f) * min(pvalues[j] for j in f)) for f in families if i in f)
        for i in places
    ]
    assert holm(pvalues) == closed


@pytest.mark.parametrize("categories", [2, 5])
def test_arms_that_are_alike_are_rarely_named_although_another_differs(categories, rng):
    study = study_of([3000] * 6, categories, control="A", alpha=0.2)
    alike, other = np.ones(categories), np.arange(categories) + 0.2
    found = results(study, [alike, other, *[alike] * 4], 200, rng)
    assert all(result.comparisons[0].reject for result in found)
    assert at_most([any(each.reject for each in r.comparisons[1:]) for r in found], 0.2)


def test_each_arm_is_compared_as_the_arm_less_the_control():
    course = Course(study_of((1000, 1000, 1000), 2, control="B", epsilon=20.0))
    (ask,) = course.first_round.asks
    result = course.advance([[one_hot(ask, [700, 300], [800, 200], [810, 190])]], 0)
    assert list(result.people) == ["A", "C", "B"]
    up, level = result.comparisons
    assert (up.group, up.reject, level.group, level.reject) == ("A", True, "C", False)
    assert up.effect.groups == ("A", "B") and result.effect == up.effect
    assert up.effect.difference.estimate == pytest.approx(0.1, abs=1e-6)
    assert up.effect.relative.estimate == pytest.approx(0.5, abs=1e-5)
    assert level.effect.difference.estimate == pytest.approx(-0.01, abs=1e-6)
    alone = Course(study_of((1000, 1000), 2, epsilon=20.0))
    single = alone.advance([[one_hot(ask, [700, 300], [800, 200])]], 0)
    assert up.pvalue == pytest.approx(2 * single.pvalue)
    assert up.effect.difference.low < single.effect.difference.low


def test_a_control_that_is_listed_first_is_still_second():
    course = Course(study_of((1000, 1000), 2, control="A", alternative="greater", epsilon=20.0))
    result = course.advance([[one_hot(course.first_round.asks[0], [800, 200], [700, 300])]], 0)
    assert result.reject and result.effect.groups == tuple(result.people) == ("B", "A")
    assert result.estimates[1].difference.estimate > 0


@pytest.mark.parametrize(("values", "questions"), [((1, 2, 0), 2), ((1, 1, 0), 1)])
def test_arms_get_their_own_second_question_and_share_it_if_they_can(values, questions, randomness):
    course = Course(study_of((4000, 4000, 4000), 3, control="C"))
    collect = ask_people(course, [np.full(4000, value) for value in values], randomness)
    first = collected(course.first_round, collect)
    if questions == 1:
        first[0].replies.groups[1] = first[0].replies.groups[0]
    second = course.next_round([first])
    second.check(course.study)
    people = np.array([each.replies.sizes for each in collected(second, collect)])
    assert (
        people.tolist() == [[[1800, 1800, 1800]], [[1800, 0, 900], [0, 1800, 900]]][questions - 1]
    )


def test_an_arm_that_sends_nothing_does_not_hold_up_the_others():
    course = Course(study_of((500, 500, 500), 2, control="C", epsilon=4.0))
    replies = one_hot(course.first_round.asks[0], [0, 0], [100, 400], [400, 100])
    result = course.advance([[replies]], 0)
    assert [(each.pvalue is None, each.reject) for each in result.comparisons] == [
        (True, False),
        (False, True),
    ]
    assert "A has too few reports to be compared." in result.warnings


def test_looks_stop_several_arms_only_when_all_are_decided(rng):
    study = study_of([20_000] * 3, 2, control="C", looks=4)
    assert all(each.stopped_early for each in results(study, [[7, 3], [9, 1], [8, 2]], 5, rng))
    found = results(study, [[7, 3], [8, 2], [8, 2]], 60, rng)
    assert all(result.comparisons[0].reject for result in found)
    assert at_most([result.comparisons[1].reject for result in found], 0.05)
    assert at_most([result.stopped_early for result in found], 0.01)


def test_the_papers_methods_keep_to_two_groups():
    with pytest.raises(InvalidInputError, match="groups: method 'noninteractive' takes two"):
        Course(study_of([100] * 3, 3, control="A", method="noninteractive"))
