"""The difference of means: each value is rounded at random to a few levels, and one is sent.

Two levels are the one-bit mechanism of Duchi, Jordan and Wainwright, which is the best for values
near the bounds. More levels come close to the piecewise mechanism of Wang and others, which is
better in between once epsilon passes 1. A first short stage shows which suits the pooled values.

The statistic is the difference over its standard error, so that equal means with unequal spreads
are rejected about as rarely as equal groups. It is relabelled within each stage. The second
question and the stages' weights depend on pooled counts alone, which relabelling leaves unchanged,
so the test is exact when the groups are alike, and both stages count in full.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ldptest_inference.effects import Limits, effect_of, value_name
from ldptest_inference.permutation.outcome import Outcome, Resampling, from_gaps, resamples_for
from ldptest_inference.permutation.reports import Reports, Sums
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_inference.procedures.base import Answers, Finding, History, Procedure, can_test
from ldptest_inference.result import Effect, Estimate
from ldptest_protocol.domains import Continuous
from ldptest_protocol.model import Floats
from ldptest_protocol.queries import RoundingQuery
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study

# Steps between the lowest level and the highest, up to each epsilon.
_STEPS = ((1.0, 1), (2.4, 2), (5.0, 4), (7.0, 6), (math.inf, 12))
_FEWEST_FOR_TWO_STAGES = 400
# Statistics this close count as tied. They are in standard errors, so this does not shrink at zero.
_TIED = 1e-10
# Of the range: a mean this near to a bound, or to zero, suggests that most of the range is unused.
_SLIVER = 0.1


def first_levels(epsilon: float) -> int:
    return 1 + next(steps for most, steps in _STEPS if epsilon <= most)


def level_scores(query: RoundingQuery, epsilon: float) -> Floats:
    """A number for each level that can be sent, whose mean is the value's place in [0, 1]."""
    own, other = query.rates(epsilon)
    return 0.5 + (np.arange(query.levels) / (query.levels - 1) - 0.5) / (own - other)


@dataclass(frozen=True)
class _Stage:
    """Sums are of levels, in integers. So each statistic is the same on every processor."""

    reports: Reports
    scores: Floats

    @cached_property
    def _pooled(self) -> Sums:
        pooled: Sums = self.reports.sums.sum(axis=0)
        return pooled

    def _moments(self, counts: Sums, people: int) -> tuple[Floats, Floats]:
        """The mean score, and one score's variance.

        The variance counts half a view more at each end, or a few equal views would seem certain.
        """
        level, top = np.arange(len(self.scores)), len(self.scores) - 1
        total, squares = counts @ level, counts @ level**2
        spread = squares + top**2 / 2 - (total + top / 2) ** 2 / (people + 1)
        step = self.scores[1] - self.scores[0]
        return self.scores[0] + step * total / people, step**2 * np.maximum(spread, 0.25) / people

    def groups(self, first: Sums) -> Floats:
        """By (group, mean or its variance), given the first group's counts or rows of them."""
        pairs = zip((first, self._pooled - first), self.reports.sizes, strict=True)
        moments = [(*self._moments(counts, people), people) for counts, people in pairs]
        return np.array([[mean, variance / people] for mean, variance, people in moments])

    @property
    def precision(self) -> float:
        """Of the difference, from pooled counts."""
        first, second = self.reports.sizes
        variance = self._moments(self._pooled, first + second)[1]
        return float(first * second / (first + second) / variance)


def _people(stages: Sequence[_Stage]) -> list[int]:
    return [sum(own) for own in zip(*(stage.reports.sizes for stage in stages), strict=True)]


def _combined(stages: Sequence[_Stage], firsts: Sequence[Sums]) -> Floats:
    """As `_Stage.groups`, for the stages' average by precision."""
    total = math.fsum(stage.precision for stage in stages)
    parts = []
    for stage, first in zip(stages, firsts, strict=True):
        groups, weight = stage.groups(first), stage.precision / total
        groups[:, 0] *= weight
        groups[:, 1] *= weight * weight
        parts.append(groups)
    combined: Floats = np.sum(parts, axis=0)
    return combined


class MeanTest(Procedure):
    composes = tests_its_effect = True
    pooled_stages = 2

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._levels = first_levels(study.epsilon)
        if self._levels > 2 and min(study.sizes) >= _FEWEST_FOR_TWO_STAGES:
            self.percents = (15, 100)
        scores = study.scores or ()
        if isinstance(study.domain, Continuous):
            self._low, self._high = study.domain.bounds[0]
        else:
            self._low, self._high = min(scores), max(scores)
        self._range = f"{self._low:,.12g} to {self._high:,.12g}"
        self._positions = [(score - self._low) / (self._high - self._low) for score in scores]

    def check(self) -> None:
        if self._levels > 2 or self.study.n_resamples:
            resamples_for(self.study.alpha, self.study.n_resamples)

    def _query(self, levels: int) -> RoundingQuery:
        return RoundingQuery(levels=levels, positions=self._positions)

    def asks(self, history: History) -> Sequence[Ask]:
        levels = self._best_levels(history[0][0]) if history else self._levels
        return [Ask(query=self._query(levels))]

    def _best_levels(self, answers: Answers) -> int:
        """Among the grids within the first one, whose variances its views estimate without bias."""
        epsilon, steps, people = self.study.epsilon, self._levels - 1, sum(answers.reports.sizes)
        own, other = self._query(self._levels).rates(epsilon)
        masses = (answers.reports.sums.sum(axis=0) / max(people, 1) - other) / (own - other)

        def second_moment(levels: int) -> float:
            query = self._query(levels)
            (own, other), squares = query.rates(epsilon), (level_scores(query, epsilon) - 0.5) ** 2
            places = np.arange(steps + 1) * (levels - 1) / steps
            by_place = other * squares.sum() + (own - other) * np.interp(
                places, range(levels), squares
            )
            return round(math.fsum(masses * by_place), 9)

        grids = [part + 1 for part in range(steps, 0, -1) if steps % part == 0]
        return min(grids, key=second_moment) if people else self._levels

    def _stages(self, history: History) -> list[_Stage]:
        stages = []
        for (answers,) in filter(can_test, history):
            assert isinstance(answers.query, RoundingQuery)
            stages.append(_Stage(answers.reports, level_scores(answers.query, self.study.epsilon)))
        return stages

    def conclude(self, history: History, seed: Seed) -> Finding | None:
        if not (stages := self._stages(history)):
            return None
        forced = self.study.n_resamples is not None
        if self._levels == 2 and not forced:
            outcome = self._test_bits(stages[0].reports, Resampling(0, False, seed))
        else:
            count = resamples_for(self.study.alpha, self.study.n_resamples)
            outcome = self._test_levels(stages, Resampling(count, forced, seed))
            return Finding(max(outcome.pvalue, self._least_pvalue(stages, outcome)), outcome)
        return Finding(outcome.pvalue, outcome)

    def _least_pvalue(self, stages: Sequence[_Stage], outcome: Outcome) -> Fraction:
        """Student's. Relabelling alone allows too little for a small group's spread or skew."""
        from scipy.special import stdtr

        tails = 1 if self.study.alternative in ("less", "greater") else 2
        return Fraction(tails * float(stdtr(min(_people(stages)) - 1, -outcome.statistic)))

    def _test_bits(self, reports: Reports, resampling: Resampling) -> Outcome:
        """Bits with equal means have equal laws, so this is exact whatever the spreads."""
        if self.study.alternative in ("less", "greater"):
            return mean_test(reports.column(int(self.study.alternative == "greater")), resampling)
        return u_test(reports.column(1), resampling)

    def _test_levels(self, stages: Sequence[_Stage], resampling: Resampling) -> Outcome:
        def statistic(firsts: Sequence[Sums]) -> Floats:
            first, second = _combined(stages, firsts)
            score: Floats = (first[0] - second[0]) / np.sqrt(first[1] + second[1])
            sign = {"greater": 1, "less": -1}.get(self.study.alternative or "")
            return sign * score if sign else np.abs(score)

        every = (
            stages[0].reports.enumerate() if len(stages) == 1 and not resampling.forced else None
        )
        if every is None:
            drawn = [
                np.concatenate(
                    list(stage.reports.relabel(resampling.count, resampling.seed.child(i)))
                )
                for i, stage in enumerate(stages)
            ]
        else:
            drawn = [every]
        observed = float(statistic([stage.reports.sums[0] for stage in stages]))
        gaps = statistic(drawn) - observed
        gaps[np.abs(gaps) < _TIED] = 0
        return from_gaps(observed, 1, [gaps], exhaustive=every is not None)

    def _means(self, history: History) -> Floats:
        """By (group, mean or its standard error), in the value's units."""
        stages = self._stages(history)
        means, variances = _combined(stages, [stage.reports.sums[0] for stage in stages]).T
        span = self._high - self._low
        return np.array([self._low + span * means, span * np.sqrt(variances)]).T

    def effect(self, history: History) -> Effect:
        from scipy.special import stdtrit

        means = self._means(history).tolist()
        sizes = _people(self._stages(history))

        def limits_at(tail: float) -> list[Limits]:
            margins = [
                -float(stdtrit(n - 1, tail)) * e for (_, e), n in zip(means, sizes, strict=True)
            ]
            return [Limits(m, m - by, m + by) for (m, _), by in zip(means, margins, strict=True)]

        capped = f"Values outside of {self._range} count as the nearer bound."
        return effect_of(
            self.study,
            limits_at,
            (self._low, self._high),
            kind="mean",
            label=f"mean {value_name(self.study)}",
            note=None if self._positions else capped,
        )

    def estimates(self, history: History) -> Sequence[Estimate]:
        return ()

    def warnings(self, history: History) -> Sequence[str]:
        (first, first_error), (second, second_error) = self._means(history).tolist()
        error = math.hypot(first_error, second_error) / 2
        if self._positions or not fills_a_sliver(
            (first + second) / 2, error, self._low, self._high
        ):
            return ()
        return (
            f"The bounds, {self._range}, are wide for a mean of this size, and a mean's noise "
            "grows with its bounds. If most values lie well inside them, they limit this result "
            "more than the people do: halving the range is worth about four times the people. "
            'Cap the values lower, or ask the question "shift".',
        )


def fills_a_sliver(mean: float, error: float, low: float, high: float) -> bool:
    """Whether a mean, with this standard error, lies very near to a bound or to zero."""
    marks = (low, high, 0) if low < 0 < high else (low, high)
    nearest = min(abs(min(max(mean, low), high) - mark) for mark in marks)
    return nearest + error < _SLIVER * (high - low)
