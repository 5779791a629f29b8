"""The one number that a lift or a difference speaks of: a rate, a mean or a quantile."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ldptest._simulation.distributions import Distribution, Pair
from ldptest_protocol.domains import Categorical
from ldptest_protocol.model import Floats
from ldptest_protocol.study import Study

_HALVINGS = 50


@dataclass(frozen=True)
class Measure:
    name: str
    low: float
    high: float
    # A number for each category. Empty for numbers.
    scores: tuple[float, ...] = ()
    # None for a mean.
    quantile: float | None = None
    # Spread ties out, so that a quantile moves smoothly with the weights.
    smooth: bool = True

    def values(self, distribution: Distribution) -> Floats:
        """Its atoms, in the user's units."""
        if self.scores:
            return np.array(self.scores)
        values: Floats = self.low + (self.high - self.low) * distribution.atoms[:, 0]
        return values

    def of(self, distribution: Distribution) -> float:
        values, weights = self.values(distribution), distribution.weights
        if self.quantile is None:
            return float(weights @ values)
        if not self.smooth:
            return float(np.quantile(values, self.quantile, weights=weights, method="inverted_cdf"))
        order = np.argsort(values)
        order = order[weights[order] > 0]
        ranks = np.cumsum(weights[order]) - weights[order] / 2
        return float(np.interp(self.quantile, ranks, values[order]))

    def difference(self, pair: Pair) -> float:
        return self.of(pair[0]) - self.of(pair[1])


def measure_of(study: Study) -> Measure | None:
    """None if the values have no order."""
    domain = study.domain
    if isinstance(domain, Categorical):
        if study.scores:
            return Measure("mean", min(study.scores), max(study.scores), study.scores)
        return Measure("rate", 0, 1, (0, 1)) if domain.size == 2 else None
    if domain.dimensions > 1:
        return None
    if study.question != "shift":
        return Measure("mean", *domain.bounds[0])
    quantile = study.quantile or 0.5
    name = "median" if quantile == 0.5 else f"{quantile:g} quantile"
    return Measure(name, *domain.bounds[0], quantile=quantile)


def solve(rising: Callable[[float], float], goal: float, low: float, high: float) -> float:
    """Where a rising function reaches the goal, or else the nearer end."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < goal else (low, middle)
    return high


def solve_by_ratio(rising: Callable[[float], float], goal: float, low: float, high: float) -> float:
    """As `solve`, over many orders of magnitude."""
    return math.exp(solve(lambda x: rising(math.exp(x)), goal, math.log(low), math.log(high)))
