"""The least size or effect at which a test reaches a given power."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ldptest._simulation.engine import Rate, rate_of, tally
from ldptest._simulation.trials import Trial
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.errors import InvalidInputError

_FIRST_RUNS = 16
_RUNS_TO_BE_NEAR = 270
_SURE = 3.2
_WIDEST_FIT = 3.0
_NARROWEST_BRACKET = 1.01
# The paper's radius grows in steps, so power can fall as people are added. Short strides near
# the goal find the first crossing.
_LONG_STRIDE, _SHORT_STRIDE = 2.0, 1.3


@dataclass(frozen=True)
class Crossing:
    value: float
    # A 95% interval, from the Monte Carlo error and the local slope of the power curve.
    low: float
    high: float


@dataclass(frozen=True)
class _Point:
    place: float
    rate: Rate
    # -1 or 1 if the power is surely below or above the goal, and otherwise 0.
    side: int = 0

    @property
    def _power(self) -> float:
        return (self.rate.hits + 0.5) / (self.rate.runs + 1)

    @property
    def probit(self) -> float:
        return NormalDist().inv_cdf(self._power)

    @property
    def precision(self) -> float:
        """One over the probit's variance."""
        return self.rate.runs * NormalDist().pdf(self.probit) ** 2 / self._power / (1 - self._power)


@dataclass(frozen=True)
class Search:
    """Walks up from `least` until the power passes `goal`, then bisects on a log scale.

    A point stops once it is surely on one side. Near the goal, a line through the probits of the
    points so far says where to spend the rest of `runs`, and then where the goal is crossed.
    """

    trial_at: Callable[[float], Trial]
    least: float
    most: float
    goal: float
    runs: int
    seed: Seed

    def __call__(self) -> Crossing | None:
        """None if the goal is out of reach at `most`."""
        points = [point := self._measure(self.least, 0)]
        below: _Point | None = None
        above: _Point | None = None
        while point.side:
            below, above = (point, above) if point.side < 0 else (below, point)
            if below is None:
                return Crossing(point.place, point.place, point.place)
            if above is None:
                if point.place >= self.most:
                    return None
                far = point.rate.value < self.goal / 2
                place = min(self.most, point.place * (_LONG_STRIDE if far else _SHORT_STRIDE))
            elif above.place / below.place < _NARROWEST_BRACKET:
                return Crossing(above.place, below.place, above.place)
            else:
                place = math.sqrt(below.place * above.place)
            points.append(point := self._measure(place, len(points)))
        if point.rate.runs < self.runs:
            place, seed = self._interpolate(points).value, self.seed.child(len(points))
            with suppress(InvalidInputError):
                rate = rate_of(self.trial_at(place), self.runs - point.rate.runs, seed)
                points.append(_Point(place, rate))
        return self._interpolate(points)

    def _measure(self, place: float, step: int) -> _Point:
        try:
            outcomes = self.trial_at(place)(self.seed.child(step).generator())
            rate = tally(outcomes, _FIRST_RUNS)
        except InvalidInputError:
            if place >= self.most:
                raise
            # The method refuses so few people.
            return _Point(place, Rate(0, _FIRST_RUNS), -1)
        while True:
            low, high = rate.interval(_SURE)
            side = (low > self.goal) - (high < self.goal)
            if side or rate.runs >= min(self.runs, _RUNS_TO_BE_NEAR):
                return _Point(place, rate, side)
            rate += tally(outcomes, rate.runs // 2)

    def _interpolate(self, points: Sequence[_Point]) -> Crossing:
        """All points nearby give the slope. Only those at the goal place the line."""
        last = points[-1].place
        places, probits, weights, at_goal = np.array(
            [
                (math.log(point.place / last), point.probit, point.precision, not point.side)
                for point in points
                if 1 / _WIDEST_FIT < point.place / last < _WIDEST_FIT
            ]
        ).T
        spread = places - np.average(places, weights=weights)
        rise = float(weights @ (spread * probits))
        if rise <= 0 or not np.ptp(places):
            return Crossing(last, last, last)
        slope, weights = rise / float(weights @ spread**2), weights * at_goal
        steps = places + (NormalDist().inv_cdf(self.goal) - probits) / slope
        reach = math.log(_SHORT_STRIDE)
        step = float(np.clip(np.average(steps, weights=weights), -reach, reach))
        value = min(self.most, max(self.least, last * math.exp(step)))
        margin = math.exp(min(reach, 1.96 / math.sqrt(weights.sum()) / slope))
        return Crossing(value, value / margin, value * margin)
