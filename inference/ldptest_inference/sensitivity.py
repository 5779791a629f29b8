"""A study's power by normal approximation: rough, but at once. `ldptest plan` simulates instead.

It describes `auto`, for the smallest arm against the control, at the last look.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ldptest_inference.course import Course
from ldptest_inference.procedures.auto.mean import first_levels, level_scores
from ldptest_inference.procedures.auto.subsets import subset_ask
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.queries import RoundingQuery
from ldptest_protocol.queries.subset import Selection

_NORMAL = NormalDist()
# Of a shift's last round. The others are asked about cuts to either side.
_ASKED_AT_THE_QUANTILE = 0.8
# Fitted to benchmarks/form_power.py, at these epsilons. Beside asking everyone about the right
# threshold, a search for it is worth this part of the people, over the dimensions to this power.
_EPSILONS, _WORTH_OF_A_SEARCH, _COST_OF_DIMENSIONS = (1, 4), (0.37, 0.68), (1.45, 0.6)


@dataclass(frozen=True)
class Sensitivity:
    # What differs, and what is taken for granted.
    subject: str
    assumption: str
    # Differences of shares are in points, and those of means in the value's units.
    unit: str
    largest: float
    power: Callable[[float], float]

    def detectable(self, power: float) -> float | None:
        """The least difference that is detected this often, if there is one."""
        from scipy.optimize import brentq

        if not self.power(0) < power < self.power(self.largest):
            return None
        share = brentq(lambda share: self.power(share * self.largest) - power, 0, 1)
        return float(share) * self.largest


def sensitivity(course: Course, usual_rate: float = 0.5) -> Sensitivity:
    study, design = course.study, _Design(course)
    if study.question == "mean":
        return design.mean()
    if isinstance(study.domain, Continuous):
        return design.shift() if study.question == "shift" else design.numbers(study.domain)
    return design.rate(usual_rate) if study.domain.size == 2 else design.categories(study.domain)


class _Design:
    def __init__(self, course: Course) -> None:
        self._study, self._schedule, arms = course.study, course.schedule, course.arms
        self._stages, self._untested = course.procedure.percents, course.procedure.untested_stages
        arm = min(self._study.sizes[index] for index in arms.treated)
        # One person's variance over this is that of the difference between the groups.
        self._people = 1 / (1 / arm + 1 / self._study.sizes[arms.control])
        self._level = self._schedule.looks[-1].level / len(arms.treated)
        self._gain = math.tanh(self._study.epsilon / 2)

    def _power(self, score: float) -> float:
        """Of a test whose statistic is normal about this many standard errors from zero."""
        if self._study.alternative in ("less", "greater"):
            return _NORMAL.cdf(score + _NORMAL.inv_cdf(self._level))
        critical = _NORMAL.inv_cdf(self._level / 2)
        return _NORMAL.cdf(critical + score) + _NORMAL.cdf(critical - score)

    def _bit_score(self, points: float, share: float, part: float = 1) -> float:
        """For randomised response on a pooled share, which a part of the people answer."""
        variance = 1 / (2 * self._gain) ** 2 - (share - 0.5) ** 2
        return points / 100 * math.sqrt(part * self._people / variance)

    @property
    def _tested_part(self) -> float:
        return math.prod(1 - percent / 100 for percent in self._stages[: self._untested])

    def rate(self, usual: float) -> Sensitivity:
        sign = -1 if self._study.alternative == "less" or usual > 0.5 else 1
        sign = 1 if self._study.alternative == "greater" else sign
        return Sensitivity(
            "the rate",
            f"the rate {'rises' if sign > 0 else 'falls'} from {100 * usual:g}%",
            " points",
            100 * (1 - usual if sign > 0 else usual),
            lambda points: self._power(self._bit_score(points, usual + sign * points / 200)),
        )

    def mean(self) -> Sensitivity:
        study = self._study
        ends = study.domain.bounds[0] if isinstance(study.domain, Continuous) else study.scores
        assert ends is not None
        span = max(ends) - min(ends)
        query = RoundingQuery(levels=first_levels(study.epsilon))
        own, other = query.rates(study.epsilon)
        masses = np.r_[0.5, np.ones(query.levels - 2), 0.5] / (query.levels - 1)
        variance = (other + (own - other) * masses) @ (
            level_scores(query, study.epsilon) - 0.5
        ) ** 2
        error = span * math.sqrt(variance / self._people)
        assumption = "the values are spread evenly over their range"
        return Sensitivity("the mean", assumption, "", span, lambda gap: self._power(gap / error))

    def shift(self) -> Sensitivity:
        quantile, part = self._study.quantile or 0.5, self._tested_part * _ASKED_AT_THE_QUANTILE
        return Sensitivity(
            f"the share of people above the {'median' if quantile == 0.5 else 'quantile'}",
            "few values are tied there",
            " points",
            200 * min(quantile, 1 - quantile),
            lambda points: self._power(self._bit_score(points, quantile, part)),
        )

    def numbers(self, domain: Continuous) -> Sensitivity:
        worth, cost = (
            float(np.interp(self._study.epsilon, _EPSILONS, fitted))
            for fitted in (_WORTH_OF_A_SEARCH, _COST_OF_DIMENSIONS)
        )
        part = self._tested_part * worth / domain.dimensions**cost
        return Sensitivity(
            "the share of people above the median",
            "one group's values are shifted against the other's"
            + ", and the bounds are close around them" * (self._study.version == 1),
            " points",
            100,
            lambda points: self._power(self._bit_score(points, 0.5, part)),
        )

    def categories(self, domain: Categorical) -> Sensitivity:
        from scipy.special import chdtri, chndtr

        count, epsilon = domain.size, self._study.epsilon
        query = subset_ask(count, epsilon).query
        assert isinstance(query, Selection)
        own, other = query.rates(epsilon)
        chance, freedom = query.ones / count, count - 1
        variance = chance * (1 - chance) / (own - other) ** 2 * count / freedom
        first = self._stages[0] / 100

        def power(points: float) -> float:
            """A chi-square test, and then a bit on the categories that seemed to rise."""
            each = points / 50 / count * math.sqrt(first * self._people / variance)
            centre = min(count * each**2, 1e6)
            if first == 1:
                return 1 - float(chndtr(chdtri(freedom, self._level), freedom, centre))
            early = centre / math.sqrt(2 * freedom + 2 * centre)
            late = self._bit_score(points * (2 * _NORMAL.cdf(each) - 1), 0.5, 1 - first)
            # The guess at which categories rise adds its own spread to the second score.
            spread = math.sqrt(1 + self._bit_score(points, 0.5, 1 - first) ** 2 / count)
            score = math.hypot(early, late) + _NORMAL.inv_cdf(self._level)
            return _NORMAL.cdf(score / spread)

        return Sensitivity(
            "the combined share of half of the categories",
            "the categories are equally common, and all change by as much",
            " points",
            50,
            power,
        )
