"""Stopping early, and closing rounds, never buy a false rejection."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom

from ldptest import InvalidInputError
from ldptest._simulation.people import ask_people, collected
from ldptest_inference.course import Course, Decision
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.two_stage import inverse_normal, inverse_normal_or_first
from ldptest_inference.replies import Collected, PackedReplies
from ldptest_protocol.rounds import Round
from studies import at_most, one_hot, results, study_of

KINDS = {
    "rate": (2, {}),
    "focused": (12, {}),
    "numbers": ([0, 1000], {}),
    "mean": ([0, 1], {"question": "mean", "epsilon": 3.0}),
    "shift": ([0, 1000], {"question": "shift"}),
}


def nobody(round_):
    return [Collected(ask, PackedReplies.empty(2, ask.query.width)) for ask in round_.asks]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("looks", [2, 5, 10])
def test_the_looks_share_all_of_alpha_and_everyone_has_one_round(kind, looks):
    domain, fields = KINDS[kind]
    schedule = Course(study_of((3001, 7000), domain, looks=looks, **fields)).schedule
    assert len({look.round for look in schedule.looks}) == looks
    assert sum(look.share for look in schedule.looks) == 1
    assert (schedule.looks[-1].round, schedule.looks[-1].people) == (schedule.rounds, 10_001)
    planned = [schedule.planned(number + 1) for number in range(schedule.rounds)]
    assert np.sum(planned, axis=0).tolist() == [3001, 7000] and np.min(planned) > 0
    assert set(schedule.percents) == {100}


def test_the_level_of_two_looks_at_a_rate_by_enumeration():
    course = Course(study_of((10, 10), 2, looks=2, alpha=0.45))
    (ask,) = course.first_round.asks
    halves = [
        (one_hot(ask, [5 - a, a], [5 - b, b]), binom.pmf([a, b], 5, 0.5).prod())
        for a, b in itertools.product(range(6), repeat=2)
    ]
    early = late = 0
    for first, chance in halves:
        if isinstance(course.step([[first]], 0), Decision):
            early += chance
        else:
            late += chance * sum(p * course.step([[first], [s]], 0).rejects for s, p in halves)
    assert 0 < early <= course.schedule.looks[0].level
    assert 0 < late <= course.schedule.looks[1].level


@pytest.mark.parametrize("categories", [2, 6])
def test_five_looks_keep_the_level(categories, rng):
    study = study_of((4000, 9000), categories, looks=5, alpha=0.3)
    found = results(study, [np.arange(categories) + 1] * 2, 200, rng)
    assert at_most([result.reject for result in found], 0.3)
    assert any(result.stopped_early for result in found)


def test_a_large_difference_stops_early_with_an_interval_that_covers(rng):
    found = results(study_of((20_000, 20_000), 2, looks=5), [[81, 19], [89, 11]], 200, rng)
    assert all(result.reject and result.stopped_early for result in found)
    assert np.mean([sum(result.people.values()) for result in found]) < 15_000
    assert all(result.looks[-1].people == sum(result.people.values()) for result in found)
    gaps = [result.effect.difference for result in found]
    assert all(gap.low > 0 for gap in gaps)
    assert at_most([not gap.low <= 0.08 <= gap.high for gap in gaps], 0.05)


@pytest.mark.parametrize("weight", [0.15, 0.5, 0.85])
def test_the_rule_that_survives_an_empty_stage_is_valid_and_costs_little(weight):
    grid = (np.arange(120) + 0.5) / 120
    # Squaring puts the grid's points where the rejections are. `areas` undoes that.
    areas = np.outer(2 * grid, 2 * grid) / 120**2
    ours, plain = (
        np.array([[rule(u * u, v * v, weight) for v in grid] for u in grid])
        for rule in (inverse_normal_or_first, inverse_normal)
    )
    for alpha in (0.05, 0.3):
        assert 0.95 * alpha < areas[ours <= alpha].sum() < 1.01 * alpha
    assert np.all(ours <= 1.2 * plain)
    assert inverse_normal_or_first(0.001, 1, weight) < 0.025 < inverse_normal(0.001, 1, weight)


@pytest.mark.parametrize("looks", [None, 3])
def test_an_operator_who_closes_when_the_first_stage_looks_best_gains_nothing(
    looks, rng, randomness
):
    """This operator knows the first stage's p-value, which is more than is ever shown."""
    course = Course(study_of((300, 300), 40, alpha=0.3, n_resamples=99, looks=looks))
    rejected = []
    for seed in range(300):
        collect = ask_people(course, rng.integers(40, size=(2, 300)), randomness)
        transcript, closing = [], False
        while isinstance(sequel := course.step(transcript, seed), Round):
            if course.schedule.begins_stage(sequel.number) and transcript:
                history = course.arms.history(course.schedule.by_stage(transcript), [0])
                closing = course.procedure.conclude(history, Seed(seed)).pvalue <= 0.3
            transcript.append(nobody(sequel) if closing else collected(sequel, collect))
        rejected.append(sequel.rejects)
    assert at_most(rejected, 0.3)


@pytest.mark.parametrize(("protocol", "alpha"), [(1, 0.05), (2, 0.05), (2, 0.005)])
def test_a_last_round_that_closes_empty_concludes_in_protocol_2(protocol, alpha, randomness):
    course = Course(study_of((2000, 2000), 50, protocol=protocol, alpha=alpha))
    concludes = protocol == 2
    collect = ask_people(course, [np.zeros(2000, int), np.ones(2000, int)], randomness)
    transcript = [collected(course.first_round, collect)]
    result = course.advance([*transcript, nobody(course.next_round(transcript))], 0)
    assert (result.reject, result.pvalue is not None) == (concludes, concludes)
    if concludes:
        assert result.effect.categories in [("0",), ("1",)]
        assert any("rests on the earlier" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_live_study_outlasts_rounds_that_nobody_visits(kind):
    domain, fields = KINDS[kind]
    course, transcript = Course(study_of((3000, 3000), domain, looks=3, **fields)), []
    while isinstance(sequel := course.advance(transcript, 0), Round):
        transcript.append(nobody(sequel))
    assert len(transcript) == course.schedule.rounds
    assert sequel.pvalue is None and "0 report(s)" in sequel.reason


@pytest.mark.parametrize(
    ("sizes", "fields", "message"),
    [
        ((5, 5), {"looks": 5}, "looks: 5 people in a group are too few"),
        ((500, 500), {"looks": 2, "method": "interactive"}, "looks: method 'interactive'"),
        ((500, 500), {"looks": 5, "n_resamples": 99}, "n_resamples: .* can never reject"),
    ],
)
def test_looks_that_cannot_work_are_refused(sizes, fields, message):
    with pytest.raises(InvalidInputError, match=message):
        Course(study_of(sizes, 3, **fields))


def test_holders_go_on_past_a_scouting_round_that_missed_a_group():
    course, transcript = Course(study_of((5000, 5000), [0, 1000])), []
    while isinstance(sequel := course.advance(transcript, 0), Round):
        transcript.append(nobody(sequel))
    assert 1 < len(transcript) == course.procedure.untested_stages + 1
