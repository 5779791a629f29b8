"""Short rounds that find where the pooled values lie, before a procedure for numbers begins.

Each round asks which side of some cuts a person lies on. The cuts are the quantiles of the fit so
far, so a stretch that holds most of the people is divided about tenfold by every round.
"""

import math
from collections.abc import Sequence

import numpy as np

from ldptest_inference.procedures.auto.axis import axes_of
from ldptest_inference.procedures.auto.pooled import Curve, Readings
from ldptest_inference.procedures.base import FEWEST_REPORTS, History, joined
from ldptest_protocol.queries import CutsQuery
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study
from ldptest_protocol.thresholds import exp_below

_MOST_ROUNDS = 5
_CUTS_A_ROUND, _FEWEST_CUTS_TO_SPARE_TWO = 15, 6
# The people that one cut needs, in units of people who answer without noise.
_PEOPLE_A_CUT = 3.5
_FEWEST_A_QUERY = 6
# The odds that a stretch is empty. High ones close in faster, and low ones give a smoother curve.
_BOLD_ODDS, _SMOOTH_ODDS = 25.0, 10.0
# Shares of all the people: the least for a round, and the most for all of them.
_LEAST_SHARE, _MOST_SHARE = 0.015, 0.35


def bits_for(epsilon: float) -> int:
    """Randomised response on 2 ** bits levels says the most about a distribution."""
    return 1 + (epsilon >= 0.5) + (epsilon >= 2) + (epsilon >= 4)


def gain_of(levels: int, epsilon: float) -> float:
    """How much of a difference in one level's share survives randomised response."""
    odds = exp_below(epsilon)
    return float((odds - 1) / (odds + levels - 1))


def information_in(study: Study) -> float:
    """A one-bit question about a difference of shares d has a squared z-score of 4 d^2 times it."""
    (first, second), gain = study.sizes, gain_of(2, study.epsilon)
    return first * second / (first + second) * gain * gain


class Scouting:
    """`effort` multiplies the people. A study too small to gain from scouting has no rounds."""

    def __init__(self, study: Study, effort: float = 1, most_rounds: int = _MOST_ROUNDS) -> None:
        self.axes, self._epsilon = axes_of(study), study.epsilon
        self._levels = levels = 2 ** bits_for(study.epsilon)
        gain, most_queries = gain_of(levels, study.epsilon), -(-_CUTS_A_ROUND // (levels - 1))
        # The share of the study that one query for each axis takes.
        people = effort * _PEOPLE_A_CUT / (gain * gain) + _FEWEST_A_QUERY
        unit = len(self.axes) * people / sum(study.sizes)
        least = max(unit, _LEAST_SHARE, FEWEST_REPORTS / min(study.sizes))
        self.rounds = min(most_rounds, int(_MOST_SHARE / least))
        share = max(least, min(most_queries * unit, _MOST_SHARE / max(self.rounds, 1)))
        self._queries = min(most_queries, round(share / unit))
        # With people to spare, the views themselves show which stretches are empty.
        needed = self._queries * unit / share
        self._smooth_odds = _SMOOTH_ODDS * needed * needed
        self.percents = tuple(
            math.ceil(100 * share / (1 - share * before) - 0.25) for before in range(self.rounds)
        )
        self.share = 1 - math.prod(1 - percent / 100 for percent in self.percents)

    def asks(self, history: History, start: float = 0, end: float = 1) -> list[Ask]:
        """The next round, with cuts between these two ranks."""
        count = self._queries * (self._levels - 1)
        step = (end - start) / (count + 1)
        ranks = start + step * np.arange(1, count + 1)
        asks = []
        for axis, curve in enumerate(self.curves(history)):
            cuts = curve.round_cuts(ranks, step / 4)
            if not history and count >= _FEWEST_CUTS_TO_SPARE_TWO:
                # Many values are exactly the least allowed, or zero, and no other cut would tell.
                cuts[0] = 0.0
                if zero := curve.axis.zero:
                    cuts[1 + int(np.abs(np.array(cuts[1:]) - zero).argmin())] = zero
            asks += self.sorting(axis, cuts, self._queries, self._levels)
        return asks

    def sorting(
        self, axis: int, cuts: Sequence[float], queries: int, levels: int, weight: float = 1
    ) -> list[Ask]:
        """Queries that take turns at the rising `cuts`, and sort the people between their own."""
        asks = []
        for first in range(queries):
            along = sorted(set(cuts[first::queries]))
            query = CutsQuery(
                levels=levels,
                labels=range(len(along) + 1),
                cuts=[along if index == axis else () for index in range(len(self.axes))],
            )
            asks.append(Ask(query=query, weight=weight))
        return asks

    def curves(self, history: History, *, smooth: bool = False) -> list[Curve]:
        """The pooled distribution of each axis, from the scouting rounds of `history`."""
        answered = joined(history[: self.rounds])
        odds = self._smooth_odds if smooth else _BOLD_ODDS
        readings = [Readings.of(answered, axis, self._epsilon) for axis in range(len(self.axes))]
        return [
            Curve(axis, each.cuts, each.fit(odds))
            for axis, each in zip(self.axes, readings, strict=True)
        ]
