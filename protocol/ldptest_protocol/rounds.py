"""A round, and how people are dealt to its queries."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ldptest_protocol.limits import MAX_QUERIES, MAX_ROUNDS
from ldptest_protocol.model import Integers, Real, Strict, Values, Whole
from ldptest_protocol.queries import Query
from ldptest_protocol.randomness import Randomness
from ldptest_protocol.study import Study
from ldptest_protocol.views import Packed


class Ask(Strict):
    query: Query
    weight: Real = Field(
        default=1.0, ge=1e-9, le=1e9, description="People are dealt in proportion to this."
    )


class Round(Strict):
    number: Whole = Field(ge=1, le=MAX_ROUNDS)
    percent: Whole = Field(ge=1, le=100, description="Share of the people not yet asked.")
    asks: tuple[Ask, ...] = Field(min_length=1, max_length=MAX_QUERIES)

    @property
    def last(self) -> bool:
        return self.percent == 100

    def quota(self, people: int, planned: int, randomness: Randomness) -> int:
        """How many of a holder's people answer this round, of a group of `planned` in all.

        Rounding at random gives one person the same chance as a row among thousands, so that
        the round does not go to whoever comes first.
        """
        if people >= planned:
            return share_of(people, self.percent)
        return (people * self.percent + int(randomness.below(100, 1)[0])) // 100

    def deal(self, people: int, randomness: Randomness) -> Integers:
        """How many people take each query: within one of its share, and right on average."""
        cumulative = np.cumsum([ask.weight for ask in self.asks])
        ends = np.floor(cumulative / cumulative[-1] * people + randomness.unit(1))
        counts: Integers = np.minimum(ends, people).astype(np.int64)
        counts[1:] -= counts[:-1].copy()
        return counts

    def answer(
        self, study: Study, values: Values, randomness: Randomness
    ) -> Iterator[tuple[int, Packed]]:
        """Give each query's index and views. `values` must already be in random order."""
        filled = study.domain.fill(values, randomness)
        start = 0
        for index, count in enumerate(self.deal(len(values), randomness).tolist()):
            if count:
                dealt = filled[start : start + count]
                yield index, self.asks[index].query.answer(dealt, study.epsilon, randomness)
                start += count


def share_of(people: int, percent: int) -> int:
    return -(-people * percent // 100)
