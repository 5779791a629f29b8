"""One axis of a study of numbers: its units, its round numbers, and where values may lie on it.

A position is a value mapped to [0, 1] by the domain's own formula, so that a person whose value
is a round number lies exactly on the cut at that number.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import chain

import numpy as np

from ldptest_protocol.domains import Continuous
from ldptest_protocol.model import Floats
from ldptest_protocol.study import Study

# The prior is even over the bounds with this weight. The rest is even over the halvings of the
# distance from zero, and fades after the first few.
_LINEAR_WEIGHT = 0.5
_EVEN_HALVINGS, _HALVINGS, _FADE = 12, 60, 0.8
_MOST_DIGITS = 17
# Well clear of subnormal numbers, which some programs read as zero.
_LEAST_STEP, _STEPS_IN_A_HAIR = 2.0**-200, 64


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    def position(self, value: float) -> float:
        return (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)

    def value(self, position: float) -> float:
        """The number with the fewest digits that has this position, or lies a hair below it."""
        near = self.at(float(position))
        rounded = (float(f"{near:.{digits}e}") for digits in range(_MOST_DIGITS))
        for number in chain([0.0, self.low], rounded):
            if self.low <= number <= self.high and is_hair_below(self.position(number), position):
                return number
        return near

    def at(self, position: float) -> float:
        return self.low + position * (self.high - self.low)

    def round_cut(self, start: float, end: float) -> float:
        """The position of the roundest number between two positions."""
        if start <= self.zero <= end:
            return self.zero
        return self.position(roundest(self.at(start), self.at(end))) if start < end else start

    @cached_property
    def zero(self) -> float:
        """The position of zero, or of the bound nearest to it."""
        return self.position(0.0)

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """A distribution function on positions, as the points between which it is linear."""
        halvings = np.arange(_HALVINGS, -1, -1)
        distances = np.ldexp(1.0, -halvings)
        weights = np.cumprod(np.where(halvings > _EVEN_HALVINGS, _FADE, 1.0)[::-1])[::-1]
        reach = np.cumsum(weights)
        knots = self.zero + np.concatenate([-distances[::-1], [0], distances])
        inside = np.unique(np.clip(knots, 0, 1))
        logarithmic = interpolate(inside, knots, np.concatenate([-reach[::-1], [0], reach]))
        logarithmic = (logarithmic - logarithmic[0]) / (logarithmic[-1] - logarithmic[0])
        return inside, _LINEAR_WEIGHT * inside + (1 - _LINEAR_WEIGHT) * logarithmic


def axes_of(study: Study) -> list[Axis]:
    assert isinstance(study.domain, Continuous)
    return [Axis(low, high) for low, high in study.domain.bounds]


def just_above(position: float) -> float:
    return position + max(math.ulp(position), _LEAST_STEP)


def is_hair_below(position: float, other: float) -> bool:
    """Whether the two are the same, but for some steps of `just_above`."""
    return 0 <= other - position <= _STEPS_IN_A_HAIR * (just_above(other) - other)


def roundest(low: float, high: float) -> float:
    """The number from `low` to `high` with the fewest digits, where a last 5 counts as half."""
    if low <= 0 <= high:
        return 0.0
    middle, places = low + (high - low) / 2, -Decimal.from_float(high - low).adjusted()
    if low < high and math.isfinite(20 * middle):
        for number in (
            round(middle, places - 1),
            round(round(2 * middle, places - 1) / 2, places),
            round(middle, places),
        ):
            if low <= number <= high:
                return number
    return middle


def digits_in(value: float) -> int:
    return len(repr(abs(value)).partition("e")[0].replace(".", "").strip("0"))


def written(value: float) -> str:
    """With all of its digits, and no more."""
    return f"{value + 0.0:,}".removesuffix(".0")


def interpolate(at: Floats, knots: Floats, heights: Floats) -> Floats:
    """As `np.interp`, with the same bits on every processor. Equal knots give the first height."""
    right = np.clip(np.searchsorted(knots, at), 1, len(knots) - 1)
    start, width = knots[right - 1], knots[right] - knots[right - 1]
    part = np.clip((at - start) / np.where(width > 0, width, 1), 0, 1)
    between = heights[right - 1] + part * (heights[right] - heights[right - 1])
    return np.where(part < 1, between, heights[right])
