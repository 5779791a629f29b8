"""A round, and how people are dealt to its queries."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_GROUPS, MAX_QUERIES, MAX_ROUNDS
from ldptest_protocol.model import Integers, Label, Real, Strict, Values, Whole, added_later
from ldptest_protocol.queries import Query
from ldptest_protocol.randomness import Randomness
from ldptest_protocol.study import Study
from ldptest_protocol.views import Packed


class Ask(Strict):
    query: Query
    weight: Real = Field(
        default=1.0, ge=1e-9, le=1e9, description="People are dealt in proportion to this."
    )
    groups: Annotated[tuple[Label, ...], Field(min_length=1, max_length=MAX_GROUPS)] | None = (
        added_later("The groups that are dealt to this query. By default, all.")
    )

    def is_for(self, group: str) -> bool:
        return self.groups is None or group in self.groups


class Round(Strict):
    number: Whole = Field(ge=1, le=MAX_ROUNDS)
    percent: Whole = Field(ge=1, le=100, description="Share of the people not yet asked.")
    asks: tuple[Ask, ...] = Field(min_length=1, max_length=MAX_QUERIES)

    @property
    def last(self) -> bool:
        return self.percent == 100

    def check(self, study: Study) -> None:
        """Raise InvalidInputError unless everyone in the study can answer this round."""
        for ask in self.asks:
            ask.query.check(study.domain)
            if max(ask.query.protocol, 2 if ask.groups else 1) > study.version:
                raise InvalidInputError("a query needs a later protocol than the study's")
            if not set(ask.groups or ()) <= set(study.group_names):
                raise InvalidInputError("a query is for a group that the study does not have")
        if not all(any(ask.is_for(name) for ask in self.asks) for name in study.group_names):
            raise InvalidInputError("a group has no query")

    def quota(self, people: int, planned: int, randomness: Randomness) -> int:
        """How many of a holder's people answer this round, of a group of `planned` in all.

        Rounding at random gives one person the same chance as a row among thousands, so that
        the round does not go to whoever comes first.
        """
        if people >= planned:
            return share_of(people, self.percent)
        return (people * self.percent + int(randomness.below(100, 1)[0])) // 100

    def deal(self, people: int, randomness: Randomness, group: str = "") -> Integers:
        """How many people take each query: within one of its share, and right on average."""
        cumulative = np.cumsum([ask.weight * ask.is_for(group) for ask in self.asks])
        ends = np.floor(cumulative / cumulative[-1] * people + randomness.unit(1))
        counts: Integers = np.minimum(ends, people).astype(np.int64)
        counts[1:] -= counts[:-1].copy()
        return counts

    def answer(
        self, study: Study, values: Values, randomness: Randomness, group: str = ""
    ) -> Iterator[tuple[int, Packed]]:
        """Give each query's index and views. `values` must already be in random order."""
        filled = study.domain.fill(values, randomness)
        start = 0
        for index, count in enumerate(self.deal(len(values), randomness, group).tolist()):
            if count:
                dealt = filled[start : start + count]
                yield index, self.asks[index].query.answer(dealt, study.epsilon, randomness)
                start += count


def share_of(people: int, percent: int) -> int:
    return -(-people * percent // 100)
