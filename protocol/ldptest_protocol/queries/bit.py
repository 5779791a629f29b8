"""One noisy bit of a clipped score."""

from typing import Literal

import numpy as np

from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.queries.base import ScoreQuery
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.thresholds import flip_threshold


class BitQuery(ScoreQuery):
    """Send 1 with a probability that rises linearly with the clipped score.

    Privacy: whatever the score, the threshold lies in [t, SCALE - t], where (SCALE - t) / t
    is at most exp(epsilon). So do the chances of a 1 and of a 0, out of SCALE, and any two
    of them are within that factor.
    """

    kind: Literal["bit"] = "bit"

    @property
    def width(self) -> int:
        return 1

    def thresholds(self, values: Values, epsilon: float) -> Integers:
        least = flip_threshold(epsilon)
        return least + np.rint(self.position(values) * (SCALE - 2 * least)).astype(np.int64)

    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        return randomness.coins(self.thresholds(values, epsilon))[:, None]
