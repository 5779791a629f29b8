"""The audit of the hypercube query."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ldptest._audit.probe import KindAudit, Probe, Ratio, ratio_between
from ldptest._audit.scores import farthest_inputs
from ldptest_protocol import basis, randomness
from ldptest_protocol.domains import Continuous
from ldptest_protocol.limits import MAX_TERMS
from ldptest_protocol.model import Bits, Floats, Integers
from ldptest_protocol.queries import HypercubeQuery
from ldptest_protocol.randomness import SCALE
from ldptest_protocol.scores import SeriesScore

_EXTREME_WIDTHS = (1, 2, 3, 4, 65, MAX_TERMS)
_SIDES = ("far from", "tied for", "near")


class HypercubeAudit(KindAudit[HypercubeQuery]):
    def worst_ratio(self, query: HypercubeQuery) -> Ratio:
        far = query.threshold(self.epsilon)
        return ratio_between(far, SCALE - far)

    def probes(self, query: HypercubeQuery) -> Iterator[Probe]:
        yield self._points(query)
        # A value only mixes corners, so corners are the worst inputs. Opposite ones share their
        # ties, so a wrong rule for ties loses privacy only between others, such as neighbours.
        yield self._corners(query, "opposite corners", query.width)
        if query.width > 1:
            yield self._corners(query, "neighbouring corners", 1)

    def _points(self, query: HypercubeQuery) -> Probe:
        ends = farthest_inputs(SeriesScore(terms=query.terms[:1], coefficients=(1.0,)))
        means = basis.evaluate(query.terms, ends) / basis.bound(ends.shape[1])
        deciding = _fair_binomial(query.width - 1)[query.width // 2]
        gain = (1 - 2 * query.threshold(self.epsilon) / SCALE) * deciding
        return Probe(
            "the ends of the first term",
            (ends[:1], ends[1:]),
            lambda views, _: views.sum(axis=0),
            (1 + gain * means) / 2,
            lambda event: f"bit {event} is 1",
        )

    def _corners(self, query: HypercubeQuery, name: str, apart: int) -> Probe:
        """Two corners that differ in `apart` places, and the side of each that a view is on."""
        width, far = query.width, query.threshold(self.epsilon) / SCALE
        first = np.arange(width) % 3 == 0
        second = first ^ (np.arange(width) >= width - apart)

        def side(agreements: Integers) -> Integers:
            return np.sign(2 * agreements - width) + 1

        def count(views: Bits, pairs: Integers) -> Integers:
            sides = [side(np.count_nonzero(views == corner, axis=1)) for corner in (first, second)]
            return np.bincount(3 * sides[0] + sides[1], minlength=9)

        # By agreements with the first corner where the two differ, and where they do not.
        differing, shared = np.indices((apart + 1, width - apart + 1))
        events = 3 * side(differing + shared) + side(apart - differing + shared)
        fair = np.outer(_fair_binomial(apart), _fair_binomial(width - apart))
        uniform = np.bincount(events.ravel(), fair.ravel(), minlength=9)
        weights = np.array([2 * far, 1, 2 * (1 - far)])
        return Probe(
            name,
            (first[None], second[None]),
            count,
            uniform * np.array([np.repeat(weights, 3), np.tile(weights, 3)]),
            lambda event: f"the view is {_SIDES[event // 3]} one and {_SIDES[event % 3]} the other",
            lambda corners: query.randomise_corners(corners, self.epsilon, randomness.SECURE),
        )

    def extremes(self) -> Sequence[HypercubeQuery]:
        if not isinstance(self.domain, Continuous):
            return []
        rest = (0,) * (self.domain.dimensions - 1)
        terms = [(index, *rest) for index in range(1, MAX_TERMS + 1)]
        return [HypercubeQuery(terms=terms[:width]) for width in _EXTREME_WIDTHS]

    def extremes_in_words(self) -> str:
        return f"widths {', '.join(map(str, _EXTREME_WIDTHS))}"


def _fair_binomial(trials: int) -> Floats:
    return np.array([math.comb(trials, heads) / 2**trials for heads in range(trials + 1)])
