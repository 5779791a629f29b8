"""An arm that is higher or lower than its control, by a stated lift, difference or distance.

The arm has the control's own values, weighted by exp(tilt * normal score of the rank). That shifts
a bell curve, scales a long tail, and keeps whole numbers and zeros what they are.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ldptest._planning.effects import Effect
from ldptest._planning.measures import Measure, solve, solve_by_ratio
from ldptest._simulation.distributions import Distribution, Pair, total_variation
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Floats

_MOST_TILT = 30.0
_SCORES = np.linspace(-6, 6, 1024)
# On the logit scale. At the middle of the bounds, this is a sixth of their range.
_USUAL_SPREAD = 0.75


@dataclass(frozen=True)
class Tilted(Effect):
    control: Distribution
    measure: Measure
    # What the control is, in words.
    source: str
    # 1 if the arm is higher, and -1 if it is lower.
    sign: int

    @property
    def shape(self) -> str:
        if self.measure.name == "rate":
            return f"a rate of {self.measure.of(self.control):.4g} in the control"
        return f"{self.source}, moved {'up' if self.sign > 0 else 'down'}"

    @cached_property
    def _scores(self) -> Floats:
        _, tied = np.unique(self.measure.values(self.control), return_inverse=True)
        shares = np.bincount(tied, self.control.weights)
        ranks = np.clip(np.cumsum(shares) - shares / 2, 1e-12, 1 - 1e-12)
        scores: Floats = np.array([NormalDist().inv_cdf(rank) for rank in ranks])[tied]
        return scores

    def _pair(self, tilt: float) -> Pair:
        weights = self.control.weights * np.exp(self.sign * tilt * self._scores)
        return replace(self.control, weights=weights / weights.sum()), self.control

    def at(self, distance: float) -> Pair:
        tilt = solve(lambda tilt: total_variation(self._pair(tilt)), distance, 0, _MOST_TILT)
        return self._pair(tilt)

    def reaching(self, goal: float, argument: str) -> "Tilted":
        """At the distance where the arm's measure is `goal`."""
        tilted = replace(self, sign=1 if goal > self.measure.of(self.control) else -1)

        def reached(tilt: float) -> float:
            return tilted.sign * self.measure.of(tilted._pair(tilt)[0])

        if reached(_MOST_TILT) < tilted.sign * goal - 1e-9 * (self.measure.high - self.measure.low):
            raise InvalidInputError(
                f"{argument}: the {self.measure.name} cannot move from "
                f"{self.measure.of(self.control):.6g} to {goal:.6g} within the values that it has"
            )
        pair = tilted._pair(solve(reached, tilted.sign * goal, 0, _MOST_TILT))
        return replace(tilted, distance=total_variation(pair))


def typical_control(
    measure: Measure, baseline: float | None, spread: float | None
) -> tuple[Distribution, str]:
    """A group with this measure and standard deviation, and what it is in words."""
    if measure.scores:
        even = Distribution.of_shares(np.ones(len(measure.scores)))
        if baseline is None:
            return even, "equally common categories"
        moved = Tilted(None, even, measure, "", 1).reaching(baseline, "baseline")
        return moved.at(moved.distance or 0)[0], f"categories with a mean of {baseline:.6g}"
    goal = (measure.low + measure.high) / 2 if baseline is None else baseline

    def bell(width: float) -> Distribution:
        return _bell(solve(lambda at: measure.of(_bell(at, width)), goal, -60, 60), width)

    def deviation(group: Distribution) -> float:
        places = group.atoms[:, 0]
        variance = group.weights @ np.square(places - group.weights @ places)
        return (measure.high - measure.low) * math.sqrt(variance)

    if spread is None:
        control = bell(_USUAL_SPREAD)
    else:
        control = bell(solve_by_ratio(lambda width: deviation(bell(width)), spread, 1e-9, 20))
        if not math.isclose(deviation(control), spread, rel_tol=0.1):
            raise InvalidInputError(f"spread: values within these bounds cannot reach {spread:g}")
    return control, (
        f"values with a {measure.name} of {goal:,.6g} and a standard deviation of "
        f"{float(f'{deviation(control):.3g}'):,g}"
    )


def _bell(centre: float, width: float) -> Distribution:
    """Logit-normal: a bell curve in the middle of the bounds, and skewed near one of them."""
    weights = np.exp(-np.square(_SCORES) / 2)
    places = 1 / (1 + np.exp(-centre - width * _SCORES))
    return Distribution(places[:, None], weights / weights.sum())
