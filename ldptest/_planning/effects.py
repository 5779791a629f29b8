"""A difference between two groups, as a shape that can be made larger or smaller."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ldptest._simulation.distributions import Distribution, Pair, distance_of, pair_of_points
from ldptest._simulation.people import seeded
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Floats, Values
from ldptest_protocol.queries.subset import cells_of

LEAST_DISTANCE, MOST_DISTANCE = 1e-6, 0.95
_BELL_SPREAD = 1 / 6
_NOISE_TO_WARN_OF = 0.2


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
    def warnings(self) -> tuple[str, ...]:
        return ()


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
    """The first group stays as it is, and the second moves along the line between the two."""

    pair: Pair
    # The pilot's group sizes, if the pair comes from one.
    sizes: tuple[int, int] | None

    @classmethod
    def of(cls, pair: Pair, sizes: tuple[int, int] | None = None) -> "Given":
        distance = distance_of(pair)
        if distance < LEAST_DISTANCE:
            source = "pilot" if sizes else "shares"
            raise InvalidInputError(f"{source}: the two groups are the same, so nothing can show")
        return cls(distance, pair, sizes)

    @property
    def shape(self) -> str:
        return "the pilot's two distributions" if self.sizes else "the shares given"

    def at(self, distance: float) -> Pair:
        first, second = self.pair
        step = distance / distance_of(self.pair) * (second.weights - first.weights)
        weights = np.maximum(first.weights + step, 0)
        return first, replace(second, weights=weights / weights.sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sampling noise adds to a pilot's squared difference, and would flatter the plan."""
        if self.sizes is None:
            return ()
        first, second = map(_coarse_shares, self.pair)
        pooled = np.average([first, second], axis=0, weights=self.sizes)
        noise = float(pooled @ (1 - pooled)) * (1 / self.sizes[0] + 1 / self.sizes[1])
        observed = float(np.square(first - second).sum())
        if noise < _NOISE_TO_WARN_OF * observed:
            return ()
        part = "all" if noise >= observed else f"about {noise / observed:.0%}"
        return (
            f"Chance alone would explain {part} of the pilot's squared difference, so a real "
            "study may need many more people. Plan for the smallest difference that matters.",
        )


def _coarse_shares(distribution: Distribution) -> Floats:
    """The share of each category, or of each cell of a grid of 16 or so."""
    atoms = distribution.atoms
    if atoms.ndim == 1:
        return distribution.weights
    bins = max(2, round(16 ** (1 / atoms.shape[1])))
    cells = cells_of(atoms, (bins,) * atoms.shape[1])
    return np.asarray(np.bincount(cells, distribution.weights), np.float64)


def typical_effect(domain: Domain, distance: float | None) -> Effect:
    if isinstance(domain, Categorical):
        return SpreadEvenly(distance, domain.size)
    return ShiftedBell(distance, domain.dimensions)


def pilot_effect(domain: Domain, first: Values, second: Values) -> Given:
    """Missing values are answered as they would be in the study."""
    randomness = seeded(np.random.default_rng(0))
    first, second = (domain.fill(values, randomness) for values in (first, second))
    if isinstance(domain, Categorical):
        one, other = (np.bincount(values, minlength=domain.size) for values in (first, second))
        pair = Distribution.of_shares(one), Distribution.of_shares(other)
    else:
        pair = pair_of_points(first, second)
    return Given.of(pair, (len(first), len(second)))
