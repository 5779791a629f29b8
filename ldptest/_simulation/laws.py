"""The law of a query's replies in each group, from the thresholds that it uses."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ldptest._simulation.distributions import Distribution
from ldptest._simulation.limits import QuickBit, QuickNormal, QuickOneHot
from ldptest._simulation.normal import Moments, NormalReports, OneHotReports
from ldptest._simulation.people import seeded
from ldptest_inference.permutation.reports import OneBitReports, Reports, Sums
from ldptest_inference.replies import CountedReplies, PackedReplies, Replies
from ldptest_protocol.model import Floats, Values
from ldptest_protocol.queries import (
    BitQuery,
    HypercubeQuery,
    LaplaceQuery,
    Query,
    RoundingQuery,
    UnaryQuery,
    laplace,
)
from ldptest_protocol.queries.subset import Selection
from ldptest_protocol.randomness import SCALE

# People are drawn one by one unless noise alone gives a column this many ones, or they are many.
_FEWEST_ONES = 50
_MANY_PEOPLE, _ROUGHLY_MANY = 2000, 50

Groups = Sequence[Distribution]


class Law(ABC):
    @abstractmethod
    def draw(self, sizes: Sequence[int], generator: np.random.Generator) -> Replies: ...


class _OneBit(Law):
    def __init__(self, chances: Floats, rough: bool) -> None:
        self._kind = QuickBit if rough else OneBitReports
        self._chances = np.clip(chances, 0, 1).ravel().tolist()

    def draw(self, sizes: Sequence[int], generator: np.random.Generator) -> Replies:
        ones = [[generator.binomial(*each)] for each in zip(sizes, self._chances, strict=True)]
        return CountedReplies(sizes, np.array(ones), lambda *pair: self._kind(*pair[:2]))


class _OneHot(Law):
    def __init__(self, chances: Floats, rough: bool) -> None:
        self._kind = QuickOneHot if rough else OneHotReports
        self._chances = chances / chances.sum(axis=1, keepdims=True)

    def draw(self, sizes: Sequence[int], generator: np.random.Generator) -> Replies:
        counts = [generator.multinomial(*each) for each in zip(sizes, self._chances, strict=True)]
        return CountedReplies(sizes, np.array(counts), lambda *pair: self._kind(*pair[:2]))


class _People(Law):
    def __init__(self, query: Query, epsilon: float, pair: Groups) -> None:
        self._query, self._epsilon, self._pair = query, epsilon, pair

    def draw(self, sizes: Sequence[int], generator: np.random.Generator) -> Replies:
        groups = [each.sample(n, generator) for each, n in zip(self._pair, sizes, strict=True)]
        views = self._query.answer(np.concatenate(groups), self._epsilon, seeded(generator))
        return PackedReplies(np.split(views, np.cumsum(sizes)[:-1]), self._query.width)


class _Normal(Law):
    """`moments` takes a row of `summaries`, which are expectations and so mix linearly."""

    def __init__(
        self, summaries: Floats, moments: Callable[[Floats], Moments], rough: bool
    ) -> None:
        self._kind = QuickNormal if rough else NormalReports
        self._summaries, self._moments = summaries, moments
        self._groups = [moments(summary) for summary in summaries]

    def draw(self, sizes: Sequence[int], generator: np.random.Generator) -> Replies:
        sums = [
            people * group.mean + group.deviations(people, 1, generator)[0]
            for people, group in zip(sizes, self._groups, strict=True)
        ]
        return CountedReplies(sizes, np.array(sums), self._reports)

    def _reports(self, sizes: tuple[int, int], sums: Sums, given: Sequence[int]) -> Reports:
        pooled = self._moments(np.array(given) @ self._summaries / max(1, sum(given)))
        return self._kind(sizes, sums, pooled)


def law_of(
    query: Query, epsilon: float, pair: Groups, people: float, *, rough: bool = False
) -> Law:
    """`people` is about how many the smaller group gives to this query.

    `rough` takes the normal limit sooner, which is many times quicker for a few hundred people,
    and takes p-values from the limit of the permutation law where that is quicker.
    """
    if isinstance(query, BitQuery):
        return _OneBit(_expect(pair, lambda atoms: query.thresholds(atoms, epsilon) / SCALE), rough)
    if isinstance(query, Selection) and query.ones == 1:
        own, other = query.rates(epsilon)
        return _OneHot(other + (own - other) * _masses(query, pair), rough)
    if isinstance(query, HypercubeQuery) and query.width == 1:
        return _OneBit((1 + query.gain(epsilon) * _expect(pair, query.scaled_terms)) / 2, rough)
    noise = query.rates(epsilon)[1] if isinstance(query, UnaryQuery | Selection) else 0.5
    if people * noise < _FEWEST_ONES and people < (_ROUGHLY_MANY if rough else _MANY_PEOPLE):
        return _People(query, epsilon, pair)
    if isinstance(query, LaplaceQuery):
        return _laplace(query, epsilon, pair)
    if isinstance(query, HypercubeQuery):
        return _Normal(
            query.gain(epsilon) * _expect(pair, query.scaled_terms), _hypercube_moments, rough
        )
    moments = _unary_moments if isinstance(query, UnaryQuery) else _subset_moments
    own, other = query.rates(epsilon)
    return _Normal(_masses(query, pair), lambda masses: moments(masses, own, other), rough)


def _expect(pair: Groups, function: Callable[[Values], Floats]) -> Floats:
    first = function(pair[0].atoms)
    return np.array(
        [
            each.weights @ (first if each.atoms is pair[0].atoms else function(each.atoms))
            for each in pair
        ]
    )


def _masses(query: Selection | UnaryQuery, pair: Groups) -> Floats:
    if isinstance(query, RoundingQuery):
        levels = np.arange(query.levels)
        return _expect(
            pair,
            lambda atoms: np.maximum(1 - np.abs(query.steps(atoms)[:, None] / SCALE - levels), 0),
        )
    choose = query.choices if isinstance(query, Selection) else np.asarray
    first = choose(pair[0].atoms)
    return np.array(
        [
            np.bincount(
                first if each.atoms is pair[0].atoms else choose(each.atoms),
                each.weights,
                query.width,
            )
            for each in pair
        ]
    )


def _unary_moments(masses: Floats, own: float, other: float) -> Moments:
    gain = own - other
    return Moments(other + gain * masses, own * other + gain**2 * masses, gain * masses)


def _subset_moments(masses: Floats, own: float, other: float) -> Moments:
    """Terms of the covariance that are constant along a row or column vanish when centred."""
    width, gain = len(masses), own - other
    size = round(own + other * (width - 1))
    # The chance that two categories are both sent, if one is the person's and if neither is.
    with_own = own * (size - 1) / (width - 1)
    without = (size - 1) * (size - 2 * own) / ((width - 1) * (width - 2))
    mean = other + gain * masses
    return Moments(mean, mean - without - 2 * (with_own - without) * masses, gain * masses, True)


def _hypercube_moments(signs: Floats) -> Moments:
    """A view's law departs from uniform by an odd function, so products of two signs do not."""
    return Moments((1 + signs) / 2, np.full(len(signs), 0.25), signs / 2)


def _laplace(query: LaplaceQuery, epsilon: float, pair: Groups) -> Law:
    """Only the number that a view spells is tested, so the column of units carries it whole."""

    def powers(atoms: Values) -> Floats:
        point = query.position(atoms) * laplace.grid_steps(epsilon)
        fraction = point - np.floor(point)
        return np.stack([point, point**2 + fraction * (1 - fraction)], axis=1)

    def moments(summary: Floats) -> Moments:
        mean, variance, nothing = np.zeros((3, query.width))
        mean[-1] = laplace.grid_start(epsilon) + summary[0]
        variance[-1] = summary[1] - summary[0] ** 2 + _noise_variance(epsilon)
        return Moments(mean, variance, nothing)

    return _Normal(_expect(pair, powers), moments, rough=False)


@lru_cache(maxsize=16)
def _noise_variance(epsilon: float) -> float:
    shifts = np.arange(laplace.RING)
    squares = np.minimum(shifts, laplace.RING - shifts) ** 2
    return float(np.average(squares, weights=laplace.noise_weights(epsilon).astype(np.float64)))
