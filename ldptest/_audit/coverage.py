"""The queries that a study could send."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ldptest._simulation.people import seeded
from ldptest_inference.course import Course
from ldptest_inference.permutation.reports import OneBitReports, Reports, Sums
from ldptest_inference.replies import Collected, CountedReplies
from ldptest_inference.schedule import Schedule
from ldptest_protocol.domains import Categorical
from ldptest_protocol.limits import MAX_EPSILON
from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.queries import Query
from ldptest_protocol.rounds import Ask, Round

_VIEWS = 64
_RANDOM_HISTORIES = 3

# From the groups and the people in each: how many times each group sends each of a query's views.
Scenario = Callable[[int, int, np.random.Generator], Integers]


def _mixed(groups: int, people: int, rng: np.random.Generator) -> Integers:
    return rng.multinomial(people, np.full(_VIEWS, 1 / _VIEWS), size=groups)


def _identical(groups: int, people: int, rng: np.random.Generator) -> Integers:
    return _mixed(1, people, rng).repeat(groups, axis=0)


def _lopsided(groups: int, people: int, rng: np.random.Generator) -> Integers:
    return rng.multinomial(people, rng.dirichlet(np.full(_VIEWS, 0.05), size=groups))


def _unanimous(groups: int, people: int, rng: np.random.Generator) -> Integers:
    return people * np.eye(_VIEWS, dtype=np.int64)[rng.choice(_VIEWS, groups, replace=False)]


_SCENARIOS: Sequence[Scenario] = [_identical, *[_mixed, _lopsided, _unanimous] * _RANDOM_HISTORIES]

IN_WORDS = (
    f"Later rounds depend on earlier answers. These are what the procedure asks after "
    f"{len(_SCENARIOS)} made-up histories, from identical groups to groups that each send a "
    "single view."
)


def planned_queries(course: Course) -> dict[str, list[Query]]:
    """The distinct queries of any group: all of round one's, and examples of later rounds'.

    Rounds that only a look divides ask the same, so they are named together.
    """
    # The seed fixes which queries are audited. Their samples come from the secure generator.
    rng, schedule = np.random.default_rng(0), course.schedule

    @cache
    def views_of(query: Query) -> Bits:
        # With next to no noise, as the clearest views push the procedure furthest.
        return query.randomise(_any_values(course, rng), MAX_EPSILON, seeded(rng))

    def made_up(round_: Round, ask: Ask, scenario: Scenario) -> Collected:
        asked = np.array([ask.is_for(name) for name in course.study.group_names])
        people = max(2, min(schedule.planned(round_.number)) // len(round_.asks))
        sums = scenario(len(asked), people, rng) @ views_of(ask.query) * asked[:, None]
        return Collected(ask, CountedReplies((people * asked).tolist(), sums, _counts_alone))

    stages: dict[int, dict[Query, None]] = {}
    for scenario in _SCENARIOS:
        transcript: list[list[Collected]] = []
        while round_ := course.next_round(transcript):
            stage = schedule.stages[round_.number - 1]
            stages.setdefault(stage, {}).update(dict.fromkeys(ask.query for ask in round_.asks))
            if stage == schedule.stages[-1]:
                break
            transcript.append([made_up(round_, ask, scenario) for ask in round_.asks])
    return {_rounds_of(schedule, stage): list(queries) for stage, queries in stages.items()}


def _counts_alone(sizes: tuple[int, int], sums: Sums, _: Sequence[int]) -> Reports:
    """Choosing a round takes only the counts, so these need not be relabelled."""
    return OneBitReports(sizes, sums)


def _rounds_of(schedule: Schedule, stage: int) -> str:
    first, count = schedule.stages.index(stage) + 1, schedule.stages.count(stage)
    return f"round {first}" if count == 1 else f"rounds {first} to {first + count - 1}"


def _any_values(course: Course, rng: np.random.Generator) -> Values:
    domain = course.study.domain
    if isinstance(domain, Categorical):
        return rng.integers(domain.size, size=_VIEWS)
    return rng.random((_VIEWS, domain.dimensions))
