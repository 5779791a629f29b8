"""The queries that a study could send."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ldptest._simulation.people import seeded
from ldptest_inference.course import Course
from ldptest_inference.permutation.reports import OneBitReports
from ldptest_inference.replies import Collected, CountedReplies, Replies
from ldptest_protocol.domains import Categorical
from ldptest_protocol.limits import MAX_EPSILON
from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.queries import Query
from ldptest_protocol.study import Study

_VIEWS = 64
_RANDOM_HISTORIES = 3

# How many times each group sends each of a query's views, given its people: (2, _VIEWS).
Scenario = Callable[[int, np.random.Generator], Integers]


def _mixed(people: int, rng: np.random.Generator) -> Integers:
    return rng.multinomial(people, np.full(_VIEWS, 1 / _VIEWS), size=2)


def _identical(people: int, rng: np.random.Generator) -> Integers:
    return _mixed(people, rng)[[0, 0]]


def _lopsided(people: int, rng: np.random.Generator) -> Integers:
    return rng.multinomial(people, rng.dirichlet(np.full(_VIEWS, 0.05), size=2))


def _unanimous(people: int, rng: np.random.Generator) -> Integers:
    return people * np.eye(_VIEWS, dtype=np.int64)[rng.choice(_VIEWS, 2, replace=False)]


_SCENARIOS: Sequence[Scenario] = [_identical, *[_mixed, _lopsided, _unanimous] * _RANDOM_HISTORIES]

IN_WORDS = (
    f"Later rounds depend on earlier answers. These are what the procedure asks after "
    f"{len(_SCENARIOS)} made-up histories, from identical groups to groups that each send a "
    "single view."
)


def planned_queries(course: Course) -> list[list[Query]]:
    """By round, the distinct queries: all of round one's, and examples of later rounds'."""
    # The seed fixes which queries are audited. Their samples come from the secure generator.
    rng, study = np.random.default_rng(0), course.study

    @cache
    def views_of(query: Query) -> Bits:
        # With next to no noise, as the clearest views push the procedure furthest.
        return query.randomise(_any_values(course, rng), MAX_EPSILON, seeded(rng))

    rounds: dict[int, dict[Query, None]] = {}
    for scenario in _SCENARIOS:
        transcript: list[list[Collected]] = []
        while round_ := course.next_round(transcript):
            queries = [ask.query for ask in round_.asks]
            rounds.setdefault(round_.number, {}).update(dict.fromkeys(queries))
            if round_.number == course.schedule.rounds:
                break
            people = max(2, min(course.schedule.planned(round_.number)) // len(queries))
            transcript.append(
                [
                    Collected(
                        ask, _counted(study, people, scenario(people, rng) @ views_of(ask.query))
                    )
                    for ask in round_.asks
                ]
            )
    return [list(queries) for queries in rounds.values()]


def _counted(study: Study, people: int, sums: Integers) -> Replies:
    """Choosing a round takes only the counts, so these need not be relabelled."""
    groups = np.arange(len(study.groups))
    return CountedReplies(
        [people] * len(groups), sums[groups % 2], lambda *pair: OneBitReports(*pair[:2])
    )


def _any_values(course: Course, rng: np.random.Generator) -> Values:
    domain = course.study.domain
    if isinstance(domain, Categorical):
        return rng.integers(domain.size, size=_VIEWS)
    return rng.random((_VIEWS, domain.dimensions))
