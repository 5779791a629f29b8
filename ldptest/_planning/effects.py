"""A difference between two groups, as a shape that can be made larger or smaller."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ldptest._simulation.distributions import Distribution, Pair, distance_of, pair_of_points
from ldptest._simulation.people import seeded
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.model import Values

LEAST_DISTANCE, MOST_DISTANCE = 1e-6, 0.95
_BELL_SPREAD = 1 / 6


@dataclass(frozen=True)
class Effect(ABC):
    # The distance to plan for, if one was stated.
    distance: float | None

    @property
    @abstractmethod
    def shape(self) -> str:
        """What is assumed, in words."""

    @abstractmethod
    def at(self, distance: float) -> Pair:
        """The groups at this distance, or at a smaller one if the shape has no room for it."""

    @property
    def arm(self) -> int:
        """The place of the arm that `at` describes, and that the power is for."""
        return 0

    def groups(self, distance: float, count: int) -> list[Distribution]:
        """The arms and then the control. The other arms are like it, which is the hardest case."""
        arm, control = self.at(distance)
        return [arm, *[control] * (count - 1)]


@dataclass(frozen=True)
class SpreadEvenly(Effect):
    categories: int
    shape = "equally common categories, half of which gain what the others lose"

    def at(self, distance: float) -> Pair:
        gains = np.arange(self.categories) % 2 == 0
        change = distance / 2 * np.where(gains, 1 / gains.sum(), -1 / (~gains).sum())
        first, second = (np.maximum(1 / self.categories + side * change, 0) for side in (-1, 1))
        return Distribution.of_shares(first), Distribution.of_shares(second)


@dataclass(frozen=True)
class ShiftedBell(Effect):
    dimensions: int
    shape = "a bell curve that spans the bounds, shifted along the first axis"

    def at(self, distance: float) -> Pair:
        def bell(shift: float) -> Distribution:
            centre = 0.5 + shift * (np.arange(self.dimensions) == 0)
            return Distribution.of_density(
                lambda x: np.exp(-np.square((x - centre) / _BELL_SPREAD).sum(axis=1) / 2),
                self.dimensions,
            )

        half = _BELL_SPREAD * NormalDist().inv_cdf((1 + distance) / 2)
        first = bell(-half)
        return first, replace(first, weights=bell(half).weights)


@dataclass(frozen=True)
class Given(Effect):
    """In each pair one group stays as it is, and the other moves along the line between the two."""

    # Each arm with the control.
    pairs: tuple[Pair, ...]
    planned_arm: int = 0
    # The pilot's group sizes, if the pairs come from one.
    sizes: tuple[int, ...] | None = None
    first_stays: bool = False

    @property
    def shape(self) -> str:
        return "the pilot's distributions" if self.sizes else "the shares given"

    @property
    def arm(self) -> int:
        return self.planned_arm

    @cached_property
    def _own_distance(self) -> float:
        return distance_of(self.pairs[self.arm])

    def _stretched(self, pair: Pair, distance: float) -> Pair:
        fixed, moving = pair if self.first_stays else pair[::-1]
        step = distance / self._own_distance * (moving.weights - fixed.weights)
        weights = np.maximum(fixed.weights + step, 0)
        moved = replace(moving, weights=weights / weights.sum())
        return (fixed, moved) if self.first_stays else (moved, fixed)

    def at(self, distance: float) -> Pair:
        return self._stretched(self.pairs[self.arm], distance)

    def groups(self, distance: float, count: int) -> list[Distribution]:
        pairs = [self._stretched(pair, distance) for pair in self.pairs]
        return [*(arm for arm, _ in pairs), pairs[self.arm][1]]


def typical_effect(domain: Domain, distance: float | None) -> Effect:
    if isinstance(domain, Categorical):
        return SpreadEvenly(distance, domain.size)
    return ShiftedBell(distance, domain.dimensions)


def pilot_pair(domain: Domain, first: Values, second: Values) -> Pair:
    """Missing values are answered as they would be in the study."""
    randomness = seeded(np.random.default_rng(0))
    first, second = (domain.fill(values, randomness) for values in (first, second))
    if isinstance(domain, Categorical):
        one, other = (np.bincount(values, minlength=domain.size) for values in (first, second))
        return Distribution.of_shares(one), Distribution.of_shares(other)
    return pair_of_points(first, second)
