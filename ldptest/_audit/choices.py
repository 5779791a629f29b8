"""The audit of queries whose view has a bit for each choice."""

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
from ldptest_protocol.queries import CutsQuery, LevelQuery, RoundingQuery, SubsetQuery, UnaryQuery
from ldptest_protocol.queries.subset import Selection
from ldptest_protocol.randomness import SCALE

S = TypeVar("S", bound=Selection)

_EVERY_LEVELS = range(2, MAX_LEVELS + 1)
# Numbers to round. With any number of levels, the inner ones lie between two.
_NUMBERS = (0.0, 0.043, 0.31, 0.587, 0.871, 1.0)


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
        stated = np.array([chances.by_place(query.width, choice) for choice in choices[[0, -1]]])
        yield _by_place(f"choices {choices[0]} and {choices[-1]}", values[[0, -1]], stated)
        if choices[0] != choices[-1]:
            yield _across_all(chances, values, choices)


def _by_place(name: str, pair: Values, stated: Floats) -> Probe:
    """Each bit, then each two neighbours."""
    width = (stated.shape[1] + 1) // 2

    def count(views: Bits, pairs: Integers) -> Integers:
        neighbours = views[:, :-1] & views[:, 1:]
        return np.concatenate([bits.sum(axis=0, dtype=np.int32) for bits in (views, neighbours)])

    def event_name(event: int) -> str:
        if event < width:
            return f"bit {event} is 1"
        return f"bits {event - width} and {event - width + 1} are both 1"

    return Probe(name, (pair[:1], pair[1:]), count, stated, event_name)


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
            bins = [_most_bins(self.domain.dimensions)] * self.domain.dimensions
            cells = math.prod(bins)
        return [
            LevelQuery(levels=levels, labels=(-np.arange(cells) % levels).tolist(), bins=bins)
            for levels in _EVERY_LEVELS
        ]

    def extremes_in_words(self) -> str:
        return "every number of levels"


class CutsAudit(_SelectionAudit[CutsQuery]):
    def _inputs(self, query: CutsQuery) -> tuple[Values, Integers]:
        """The lowest and the highest corner of every cell: just above a cut, and on one."""
        places = np.indices(query.shape).reshape(len(query.cuts), -1)
        along = list(zip(query.cuts, places, strict=True))
        lowest = np.array([np.append(0, np.nextafter(cuts, 2))[place] for cuts, place in along]).T
        highest = np.array([np.append(cuts, 1)[place] for cuts, place in along]).T
        # Nothing lies above a cut at 1.
        reached = (lowest <= 1).all(axis=1)
        corners = np.concatenate([lowest[reached], highest[reached]])
        return corners, np.tile(np.array(query.labels)[reached], 2)

    def extremes(self) -> Sequence[CutsQuery]:
        if isinstance(self.domain, Categorical):
            return []
        axes, queries = self.domain.dimensions, []
        for levels in _EVERY_LEVELS:
            bins = _most_bins(axes) if levels == MAX_LEVELS else min(_most_bins(axes), 2 * levels)
            # The first two cells hold one number each.
            cuts = [0.0, math.ulp(0), *np.linspace(1, 0, bins - 3, endpoint=False)[::-1].tolist()]
            labels = (-np.arange(bins**axes) % levels).tolist()
            queries.append(CutsQuery(levels=levels, labels=labels, cuts=[cuts] * axes))
        return queries

    def extremes_in_words(self) -> str:
        return "every number of levels, cuts on the bounds, and cells that hold a single number"


class RoundingAudit(_SelectionAudit[RoundingQuery]):
    def probes(self, query: RoundingQuery) -> Iterator[Probe]:
        """The two ends, then pairs of inputs further in, which are rounded either way."""
        values: Values = np.array(_NUMBERS)[:, None]
        positions = np.array(query.positions or _NUMBERS)
        if query.positions:
            ranks = np.unique(np.linspace(0, len(positions) - 1, len(_NUMBERS)).round())
            values = np.argsort(positions, kind="stable")[ranks.astype(np.int64)]
            positions = positions[values]
        chances, levels = self._chances(query), np.arange(query.levels)
        by_level = np.array([chances.by_place(query.width, level) for level in range(query.levels)])
        rounded_to = np.maximum(0, 1 - np.abs(positions[:, None] * (query.levels - 1) - levels))
        for low in range((len(values) + 1) // 2):
            pair = [low, -1 - low]
            name = "positions {:.4g} and {:.4g}".format(*positions[pair])
            yield _by_place(name, values[pair], rounded_to[pair] @ by_level)

    def extremes(self) -> Sequence[RoundingQuery]:
        positions: list[float] = []
        if isinstance(self.domain, Categorical):
            positions = np.linspace(1, 0, self.domain.size).tolist()
        elif self.domain.dimensions > 1:
            return []
        return [RoundingQuery(levels=levels, positions=positions) for levels in _EVERY_LEVELS]

    def extremes_in_words(self) -> str:
        return "every number of levels"


def _most_bins(axes: int) -> int:
    return int(MAX_CATEGORIES ** (1 / axes) + 1e-9)
