"""A clipped score with discrete Laplace noise, in integers throughout."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.queries.base import ScoreQuery
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.thresholds import exp_below

WIDTH = 12
RING = 1 << WIDTH
_PEAK_WEIGHT = 2**48


def grid_steps(epsilon: float) -> int:
    """Steps across the clipped range, chosen so that the noise has a scale of 50 to 130."""
    return math.ceil(64 * epsilon)


def grid_start(epsilon: float) -> int:
    """Where the grid begins. In the middle of the ring, noise almost never wraps around."""
    return (RING - grid_steps(epsilon)) // 2


@lru_cache(maxsize=16)
def noise_weights(epsilon: float) -> Integers:
    """The weight of each shift around the ring, falling with its distance from zero."""
    ratio = exp_below(epsilon, parts=grid_steps(epsilon))
    falling = [_PEAK_WEIGHT]
    for _ in range(RING // 2):
        falling.append(-(-falling[-1] * ratio.denominator // ratio.numerator))
    weights = np.array(falling + falling[-2:0:-1])
    weights.flags.writeable = False
    return weights


class LaplaceQuery(ScoreQuery):
    """Round the clipped score to a grid at random, and add noise around a ring of integers.

    Privacy: every shift has a positive integer weight, so every value can give every view.
    Weights are rounded up as they fall, so neighbouring shifts are within
    exp(epsilon / steps) of each other all around the ring. Two grid points are at most
    `steps` apart, which makes at most exp(epsilon); random rounding only mixes grid points.
    """

    kind: Literal["laplace"] = "laplace"

    @property
    def width(self) -> int:
        return WIDTH

    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        fine = np.rint(self.position(values) * (grid_steps(epsilon) * SCALE)).astype(np.int64)
        point = fine // SCALE + randomness.coins(fine % SCALE)
        cumulative = np.cumsum(noise_weights(epsilon))
        draws = randomness.below(int(cumulative[-1]), len(values))
        shift = np.searchsorted(cumulative, draws, side="right")
        sent = (grid_start(epsilon) + point + shift) % RING
        bits: Bits = (sent[:, None] >> np.arange(WIDTH - 1, -1, -1) & 1).astype(np.bool_)
        return bits
