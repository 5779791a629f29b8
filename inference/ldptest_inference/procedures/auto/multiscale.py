"""The test that `auto` uses for continuous data.

Round one asks for Walsh signs at many scales. A Gaussian prior on the log ratio of the two
densities then gives round one's statistic, and the region that round two asks about. The prior
only steers power. Validity rests on the model being fitted to pooled counts alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ldptest_inference import portable
from ldptest_inference.estimates import threshold_estimates
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import mean_test, strata_test
from ldptest_inference.permutation.strata import Scores
from ldptest_inference.procedures.auto import walsh
from ldptest_inference.procedures.auto.posterior import posterior_mean
from ldptest_inference.procedures.auto.regions import region_effect
from ldptest_inference.procedures.auto.survey import Grid
from ldptest_inference.procedures.auto.thresholds import Survey
from ldptest_inference.procedures.base import Answers, History, counts_of, dimensions_of
from ldptest_inference.procedures.two_stage import TwoStageTest, weighted_fisher
from ldptest_inference.result import Effect, Estimate
from ldptest_inference.sliver import sliver_in_cells
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import CutsQuery, LevelQuery
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study
from ldptest_protocol.thresholds import exp_below

# The prior's squared z-score for the ideal question put to everyone: a difference just in reach.
_PRIOR_SIGNAL = 80.0
_POOLED_STEPS = 8
_POOLED_STEP_SIZE = 1.5
_UNIFORM_FLOOR = 0.05


@dataclass(frozen=True)
class _Model:
    """A linear model of round one's counts, unchanged by relabelling within queries."""

    # Each feature's mean under the pooled distribution.
    centres: Floats
    # From the first group's counts to the likelihood's gradient in each feature.
    gradient: Floats
    # The inverse Cholesky factor of the posterior precision.
    whitening: Floats


class MultiscaleTest(TwoStageTest):
    percents = (65, 100)

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        (first, second), epsilon, dimensions = study.sizes, study.epsilon, dimensions_of(study)
        odds = exp_below(epsilon)
        information = first * second / (first + second) * float(((odds - 1) / (odds + 1)) ** 2)
        resolution = min(max(round((2 * information) ** (1 / 3)), 8), 32)
        bits = 1 + (epsilon >= 0.5) + (epsilon >= 2) + (epsilon >= 4)
        self._design = design = walsh.design(dimensions, bits, resolution)
        query = design.asks[0].query
        assert isinstance(query, LevelQuery)
        own, self._other = query.rates(epsilon)
        self._gain = own - self._other
        self._fitted: tuple[Integers, _Model] | None = None

        smooth = (
            design.roughness <= np.sort(design.roughness)[2 * resolution * min(dimensions, 2) - 1]
        )
        self._roughness = design.roughness[smooth]
        variance = 1 / (self._roughness * np.sqrt(self._roughness))
        deviation = np.sqrt(variance / variance.sum() * _PRIOR_SIGNAL / information)
        self._features = deviation[:, None] * _cosines(design.orders[smooth], design.shape[0])

    def asks(self, history: History) -> Sequence[Ask]:
        if not history:
            return self._design.asks
        labels = (self._log_ratio(counts_of(history[0])) > 0).astype(np.int64)
        return [Ask(query=LevelQuery(levels=2, labels=labels.tolist(), bins=self._design.shape))]

    def test_first(self, history: History, resampling: Resampling) -> Outcome:
        relabel = history[0][0].reports.relabel_strata
        return strata_test(self.first_scores(history[0]), resampling, relabel)

    def first_scores(self, answered: Sequence[Answers]) -> Scores:
        counts = counts_of(answered)
        model = self._fit(counts)
        return Scores.rounded(counts, portable.dot(model.whitening, model.gradient))

    def test_second(self, history: History, resampling: Resampling) -> Outcome:
        return mean_test(history[1][0].reports.column(1), resampling)

    def combine(self, first: float, second: float) -> float:
        return weighted_fisher(first, second)

    def estimates(self, history: History) -> Sequence[Estimate]:
        if self.revision > 1:
            return self._survey(history).estimates()
        return threshold_estimates(self.study, self._design, counts_of(history[0]), self._gain)

    def effect(self, history: History) -> Effect:
        return region_effect(self.study, _as_cuts(history[1][0]), from_cuts=True)

    def warnings(self, history: History) -> Sequence[str]:
        return sliver_in_cells(self.study, self._survey(history))

    def _survey(self, history: History) -> Survey:
        grid = Grid([np.arange(1, bins) / bins for bins in self._design.shape])
        return Survey(self.study, list(map(_as_cuts, history[0])), grid, "below")

    def _chances(self, masses: Floats) -> Floats:
        chances: Floats = self._gain * self._design.sum_by_level(masses) + self._other
        return chances

    def _pooled_masses(self, pooled: Integers) -> Floats:
        """A few steps of mirror ascent on the likelihood. Stopping early smooths it."""
        observed = pooled.ravel() / pooled.sum()
        step = _POOLED_STEP_SIZE * (1 + 2 * self._other / self._gain)
        logs = np.zeros(len(self._design.orders))
        for _ in range(_POOLED_STEPS):
            logs += step * self._design.sum_by_cell(
                observed / self._chances(portable.softmax(logs))
            )
        return (1 - _UNIFORM_FLOOR) * portable.softmax(logs) + _UNIFORM_FLOOR / logs.size

    def _fit(self, counts: Integers) -> _Model:
        """Round two's question and round one's test need the same model, so the last is kept."""
        fitted = self._fitted
        if fitted is None or not np.array_equal(fitted[0], counts):
            fitted = self._fitted = counts, self._fit_afresh(counts)
        return fitted[1]

    def _fit_afresh(self, counts: Integers) -> _Model:
        masses = self._pooled_masses(counts.sum(axis=0))
        centres = portable.dot(self._features, masses)
        changes = (self._features - centres[:, None]) * masses
        response = self._gain * self._design.sum_by_level(changes)
        gradient = response / self._chances(masses)
        first, second = counts.sum(axis=2)
        effective = np.repeat(first * second / np.maximum(first + second, 1), self._design.levels)
        precision = np.eye(len(centres)) + portable.dot(gradient * effective, response.T)
        return _Model(centres, gradient, portable.inverse_cholesky(precision))

    def _log_ratio(self, counts: Integers) -> Floats:
        """The posterior mean in each cell."""
        model = self._fit(counts)
        mean = posterior_mean(counts, model.gradient, model.whitening, self._roughness)
        ratio = portable.dot(mean, self._features) - portable.dot(mean, model.centres)
        # A cell whose ratio is zero by symmetry is not left to rounding error.
        return np.round(ratio, 12)


def _as_cuts(answers: Answers) -> Answers:
    query = answers.query
    assert isinstance(query, LevelQuery)
    cuts = [(np.arange(1, bins) / bins).tolist() for bins in query.bins]
    return Answers(CutsQuery(levels=query.levels, labels=query.labels, cuts=cuts), answers.reports)


def _cosines(orders: Integers, bins: int) -> Floats:
    """Orthonormal products of cos(pi k x), at the centres of the cells."""
    centres = 2 * np.arange(bins) + 1
    products = np.ones((len(orders), 1))
    for order in orders.T[:, :, None]:
        along = np.where(order > 0, math.sqrt(2), 1) * portable.cos_pi(order * centres, 2 * bins)
        products = (products[:, :, None] * along[:, None, :]).reshape(len(orders), -1)
    return products
