"""The audit of queries whose view has a bit for each choice: unary, subset and level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ldptest._audit.probe import KindAudit, Probe, Q, Ratio, ratio_between
from ldptest_protocol.domains import Categorical
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_LEVELS
from ldptest_protocol.model import Bits, Floats, Integers, Values
from ldptest_protocol.queries import LevelQuery, SubsetQuery, UnaryQuery
from ldptest_protocol.queries.subset import Selection
from ldptest_protocol.randomness import SCALE

S = TypeVar("S", bound=Selection)


@dataclass(frozen=True)
class _Chances:
    """The chance of a 1 at the person's own choice and at another, and of two at once."""

    own: float
    other: float
    own_and_other: float
    two_others: float

    def by_place(self, width: int, choice: int) -> Floats:
        """For each bit, then for each two neighbours."""
        is_own = np.arange(width) == choice
        singles = np.where(is_own, self.own, self.other)
        doubles = np.where(is_own[:-1] | is_own[1:], self.own_and_other, self.two_others)
        return np.concatenate([singles, doubles])


class _ChoiceAudit(KindAudit[Q], ABC):
    @abstractmethod
    def _chances(self, query: Q) -> _Chances: ...

    def _inputs(self, query: Q) -> tuple[Values, Integers]:
        """Every input that the query can tell apart, and the choice that each stands for."""
        return np.arange(query.width), np.arange(query.width)

    def probes(self, query: Q) -> Iterator[Probe]:
        chances, (values, choices) = self._chances(query), self._inputs(query)
        order = np.argsort(choices, kind="stable")
        values, choices = values[order], choices[order]
        yield _at_the_ends(query.width, chances, values, choices)
        if choices[0] != choices[-1]:
            yield _across_all(chances, values, choices)


def _at_the_ends(width: int, chances: _Chances, values: Values, choices: Integers) -> Probe:
    def count(views: Bits, pairs: Integers) -> Integers:
        neighbours = views[:, :-1] & views[:, 1:]
        return np.concatenate([bits.sum(axis=0, dtype=np.int32) for bits in (views, neighbours)])

    def event_name(event: int) -> str:
        if event < width:
            return f"bit {event} is 1"
        return f"bits {event - width} and {event - width + 1} are both 1"

    return Probe(
        f"choices {choices[0]} and {choices[-1]}",
        (values[:1], values[-1:]),
        count,
        np.array([chances.by_place(width, choice) for choice in choices[[0, -1]]]),
        event_name,
    )


def _across_all(chances: _Chances, values: Values, choices: Integers) -> Probe:
    """Pair every input with one of the next choice. Their two bits are all that differs."""
    partners = np.searchsorted(choices, choices, side="right") % len(choices)

    def count(views: Bits, pairs: Integers) -> Integers:
        people = np.arange(len(views))
        first, second = views[people, choices[pairs]], views[people, choices[partners[pairs]]]
        return np.bincount(2 * first + second, minlength=4)

    both = chances.own_and_other
    own, other = chances.own - both, chances.other - both
    neither = 1 - own - other - both
    return Probe(
        "each choice and the next",
        (values, values[partners]),
        count,
        np.array([[neither, other, own, both], [neither, own, other, both]]),
        lambda event: f"the two choices' bits are {event:02b}",
    )


class UnaryAudit(_ChoiceAudit[UnaryQuery]):
    def worst_ratio(self, query: UnaryQuery) -> Ratio:
        flip = query.threshold(self.epsilon)
        return ratio_between(flip, SCALE - flip) ** 2

    def _chances(self, query: UnaryQuery) -> _Chances:
        flip = query.threshold(self.epsilon) / SCALE
        return _Chances(1 - flip, flip, (1 - flip) * flip, flip * flip)

    def extremes(self) -> Sequence[UnaryQuery]:
        if not isinstance(self.domain, Categorical):
            return []
        return [UnaryQuery(categories=self.domain.size)]

    def extremes_in_words(self) -> str:
        return "the one query that fits"


class _SelectionAudit(_ChoiceAudit[S]):
    def worst_ratio(self, query: S) -> Ratio:
        included = query.threshold(self.epsilon)
        return ratio_between(included * (query.width - query.ones), (SCALE - included) * query.ones)

    def _chances(self, query: S) -> _Chances:
        own, ones, others = query.threshold(self.epsilon) / SCALE, query.ones, query.width - 1
        twos = own * math.comb(ones - 1, 2) + (1 - own) * math.comb(ones, 2)
        return _Chances(
            own=own,
            other=(ones - own) / others,
            own_and_other=own * (ones - 1) / others,
            two_others=twos / max(1, math.comb(others, 2)),
        )


class SubsetAudit(_SelectionAudit[SubsetQuery]):
    def extremes(self) -> Sequence[SubsetQuery]:
        if not isinstance(self.domain, Categorical):
            return []
        width = self.domain.size
        return [SubsetQuery(categories=width, size=size) for size in range(1, width // 2 + 1)]

    def extremes_in_words(self) -> str:
        return "every size"


class LevelAudit(_SelectionAudit[LevelQuery]):
    def _inputs(self, query: LevelQuery) -> tuple[Values, Integers]:
        labels = np.array(query.labels)
        if not query.bins:
            return np.arange(len(labels)), labels
        # One point in each cell, with the outer cells' points on the bounds.
        places = np.indices(query.bins).reshape(len(query.bins), -1).T
        return places / np.maximum(np.array(query.bins) - 1, 1), labels

    def extremes(self) -> Sequence[LevelQuery]:
        if isinstance(self.domain, Categorical):
            bins, cells = [], self.domain.size
        else:
            axes = self.domain.dimensions
            bins = [int(MAX_CATEGORIES ** (1 / axes) + 1e-9)] * axes
            cells = math.prod(bins)
        return [
            LevelQuery(levels=levels, labels=(-np.arange(cells) % levels).tolist(), bins=bins)
            for levels in range(2, MAX_LEVELS + 1)
        ]

    def extremes_in_words(self) -> str:
        return "every number of levels"
