"""The hypercube sampler of Duchi, Jordan and Wainwright, with one rule for any width."""

import math
from typing import Literal

import numpy as np

from ldptest_protocol import basis
from ldptest_protocol.domains import Domain
from ldptest_protocol.model import Bits, Floats, Values
from ldptest_protocol.queries.base import BaseQuery
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.thresholds import bit_gain, flip_threshold


class HypercubeQuery(BaseQuery):
    """Round the terms to a corner of the cube at random, then send a corner likely near it.

    A uniform corner is drawn, and mirrored if it is not on the side that a coin chose: the
    far side with probability t / SCALE, else the near side. A tie stays as drawn.

    Privacy: given the input's corner, a view has probability 2^-width times 2 (1 - t / SCALE)
    on the near side, 2 t / SCALE on the far side, and 1, their mean, on a tie. These are
    within (SCALE - t) / t, at most exp(epsilon), of each other, and so is any mixture of them.
    """

    kind: Literal["hypercube"] = "hypercube"
    terms: basis.Terms

    @property
    def width(self) -> int:
        return len(self.terms)

    def check(self, domain: Domain) -> None:
        basis.check_terms(self.terms, domain)

    def threshold(self, epsilon: float) -> int:
        return flip_threshold(epsilon)

    def gain(self, epsilon: float) -> float:
        """The mean of a view's sign over the matching entry of `scaled_terms`."""
        deciding = math.comb(self.width - 1, self.width // 2) / (1 << self.width - 1)
        return bit_gain(epsilon) * deciding

    def scaled_terms(self, values: Values) -> Floats:
        return basis.evaluate(self.terms, values) / basis.bound(values.shape[1])

    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        chances = np.rint((self.scaled_terms(values) + 1) * (SCALE // 2)).astype(np.int64)
        return self.randomise_corners(randomness.coins(chances), epsilon, randomness)

    def randomise_corners(self, corners: Bits, epsilon: float, randomness: Randomness) -> Bits:
        drawn = randomness.fair_bits(len(corners), self.width)
        far = randomness.equal_coins(self.threshold(epsilon), (len(corners),))
        lead = 2 * np.count_nonzero(drawn == corners, axis=1) - self.width
        views: Bits = drawn ^ np.where(far, lead > 0, lead < 0)[:, None]
        return views
