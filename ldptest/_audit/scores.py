"""The audit of queries about a clipped score: bit and laplace."""

import itertools
from abc import ABC
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ldptest._audit.probe import KindAudit, Probe, Ratio, ratio_between
from ldptest_protocol.domains import Categorical
from ldptest_protocol.limits import MAX_TERMS
from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.queries import BitQuery, LaplaceQuery, laplace
from ldptest_protocol.queries.base import ScoreQuery
from ldptest_protocol.randomness import SCALE
from ldptest_protocol.scores import Score, SeriesScore, TableScore

S = TypeVar("S", bound=ScoreQuery)

_EXTREME_SIZES = (0.0, 0.3, 1e12)
_EXTREME_TRUNCATIONS = (1e-15, 1.0, 1e15)
# No basis function vanishes here.
_SEARCH_START = 0.5**0.5
_TAIL_STEP = 16
_RESIDUES = 64


def farthest_inputs(score: Score) -> Values:
    """The inputs of least and greatest score. For a series, the best found an axis at a time."""
    if isinstance(score, TableScore):
        return np.array([np.argmin(score.values), np.argmax(score.values)])
    frequencies = (np.array(score.terms).max(axis=0) + 1) // 2
    ends = np.full((2, len(frequencies)), _SEARCH_START)
    for axis in np.flatnonzero(frequencies):
        grid = np.linspace(0, 1, 4 * frequencies[axis] + 1)
        scores = None
        for end, sign in enumerate((-1, 1)):
            # Along the first axis that varies, both searches look at the same line.
            if scores is None or frequencies[:axis].any():
                line = np.tile(ends[end], (len(grid), 1))
                line[:, axis] = grid
                scores = score.evaluate(line)
            ends[end, axis] = grid[np.argmax(sign * scores)]
    return ends


class _ScoreAudit(KindAudit[S], ABC):
    query_class: type[S]

    def extremes(self) -> Sequence[S]:
        return [
            self.query_class(score=self._score(size), truncation=truncation)
            for size, truncation in itertools.product(_EXTREME_SIZES, _EXTREME_TRUNCATIONS)
        ]

    def extremes_in_words(self) -> str:
        return "scores of 0 to 1e12, truncations of 1e-15 to 1e15"

    def _score(self, size: float) -> Score:
        if isinstance(self.domain, Categorical):
            return TableScore(values=np.linspace(-size, size, self.domain.size).tolist())
        terms = [(index,) * self.domain.dimensions for index in (1, MAX_TERMS)]
        return SeriesScore(terms=terms, coefficients=(size, -size))


class BitAudit(_ScoreAudit[BitQuery]):
    query_class = BitQuery

    def worst_ratio(self, query: BitQuery) -> Ratio:
        """Over all scores, whether or not an input has them."""
        scores = tuple(query.truncation * times for times in (-3, -1, 0, 1, 3))
        stretched = query.model_copy(update={"score": TableScore.model_construct(values=scores)})
        ones = stretched.thresholds(np.arange(len(scores)), self.epsilon).tolist()
        return max(ratio_between(*ones), ratio_between(*(SCALE - one for one in ones)))

    def probes(self, query: BitQuery) -> Iterator[Probe]:
        ends = farthest_inputs(query.score)
        yield Probe(
            "the least and greatest score",
            (ends[:1], ends[1:]),
            lambda views, _: views.sum(axis=0),
            query.thresholds(ends, self.epsilon)[:, None] / SCALE,
            lambda _: "the bit is 1",
        )


class LaplaceAudit(_ScoreAudit[LaplaceQuery]):
    query_class = LaplaceQuery

    def worst_ratio(self, query: LaplaceQuery) -> Ratio:
        return self._grid_ratio

    @cached_property
    def _grid_ratio(self) -> Ratio:
        """Each window holds the weights with which the grid's points give one view."""
        weights, steps = laplace.noise_weights(self.epsilon), laplace.grid_steps(self.epsilon)
        windows = sliding_window_view(np.concatenate([weights, weights[:steps]]), steps + 1)
        return max(map(ratio_between, windows.min(axis=1).tolist(), windows.max(axis=1).tolist()))

    @cached_property
    def _events(self) -> dict[str, Bits]:
        """For each event, the views that it holds. Gaps in noise would show in the residues."""
        views = np.arange(laplace.RING)
        cuts = range(laplace.grid_start(self.epsilon) % _TAIL_STEP, laplace.RING - 1, _TAIL_STEP)
        tails = {f"the view is at most {cut}": views <= cut for cut in cuts}
        return tails | {
            f"the view is {rest} modulo {modulus}": views % modulus == rest
            for modulus in (2, _RESIDUES)
            for rest in range(modulus)
        }

    def probes(self, query: LaplaceQuery) -> Iterator[Probe]:
        ends, names = farthest_inputs(query.score), list(self._events)
        members = np.array(list(self._events.values()))
        weights, steps = laplace.noise_weights(self.epsilon), laplace.grid_steps(self.epsilon)
        laws = []
        for clipped in np.clip(query.score.evaluate(ends) / query.truncation, -1, 1):
            point, part = divmod((clipped + 1) / 2 * steps, 1)
            below = np.roll(weights / weights.sum(), laplace.grid_start(self.epsilon) + int(point))
            laws.append((1 - part) * below + part * np.roll(below, 1))

        def count(views: Bits, pairs: Integers) -> Integers:
            numbers = views @ (1 << np.arange(query.width)[::-1])
            counts: Integers = members @ np.bincount(numbers, minlength=laplace.RING)
            return counts

        yield Probe(
            "the least and greatest score",
            (ends[:1], ends[1:]),
            count,
            np.array([members @ law for law in laws]),
            names.__getitem__,
        )
