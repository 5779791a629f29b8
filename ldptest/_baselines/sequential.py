"""The locally private online A/B test of Waudby-Smith, Wu and Ramdas (arXiv 2202.08728).

People arrive one at a time, and a coin puts each in the first group with probability `share`.
Values lie in [0, 1]. The test may stop after any person, and the groups' means may drift.
"""

import math
from dataclasses import dataclass

import numpy as np

from ldptest_protocol.model import Bits, Floats


@dataclass(frozen=True)
class OnlineTest:
    epsilon: float
    alpha: float
    # The number of people, in both groups together, at which the interval is to be narrowest.
    tuned_for: float
    share: float = 0.5

    @property
    def _gain(self) -> float:
        """The paper's r: the chance that a view is the person's own bit and not a fair coin."""
        return math.tanh(self.epsilon / 2)

    def chances(self, values: Floats, in_first: Bits) -> Floats:
        """Each person's chance of sending a 1. The group is hidden along with the value.

        The value is weighted by the inverse chance of its group, negated in the second group,
        and moved to [0, 1]. That is rounded to a bit at random, and sent by randomised response.
        """
        weighted = self.share + np.where(in_first, 1 - self.share, -self.share) * values
        return self._gain * weighted + (1 - self._gain) / 2

    def margins(self, people: int) -> Floats:
        """The half-width of the interval for the difference of means, after each person.

        It is the two-sided normal mixture boundary, for views whose variance is at most 1/4.
        """
        logs = -2 * math.log(self.alpha) - self.alpha**2
        # The paper's beta, squared.
        tuning = (logs + math.log1p(logs)) / self.tuned_for
        seen = np.arange(1, people + 1)
        spread = seen * tuning + 1
        boundary = np.sqrt(spread / (2 * tuning) * np.log(np.sqrt(spread) / self.alpha))
        margins: Floats = boundary / (seen * self._gain * self.share * (1 - self.share))
        return margins

    def estimates(self, views: Bits) -> Floats:
        """The first group's mean less the second's, averaged over the people so far."""
        ones = np.cumsum(views) / np.arange(1, len(views) + 1)
        weighted = (ones - (1 - self._gain) / 2) / self._gain
        estimates: Floats = (weighted - self.share) / (self.share * (1 - self.share))
        return estimates


def stopping_time(estimates: Floats, margins: Floats) -> float:
    """After how many people the interval first excludes zero. Infinite if it never does."""
    excluded = np.abs(estimates) >= margins
    return int(excluded.argmax()) + 1 if excluded.any() else math.inf
