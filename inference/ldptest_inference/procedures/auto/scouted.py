"""The tests that `auto` uses for numbers in protocol 2.

Scouts find where the pooled values lie, a survey looks for a difference among their ranks, and the
rest of the people say whether they lie where it seemed to be.

Validity: the questions of the scouts and of the survey depend on pooled views alone. Given those,
the labels are still exchangeable within each query, so one permutation test takes all of their
views. The last round's people are new, so its p-value is valid given everything before it.
"""

from collections.abc import Sequence

import numpy as np

from ldptest_inference.permutation.outcome import Outcome, Resampling, resamples_for
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import mean_test
from ldptest_inference.procedures.auto import regions
from ldptest_inference.procedures.auto.pooled import cuts_query
from ldptest_inference.procedures.auto.rank_model import RankModel
from ldptest_inference.procedures.auto.scouting import Scouting, bits_for, information_in
from ldptest_inference.procedures.auto.survey import Grid, survey_asks
from ldptest_inference.procedures.auto.thresholds import Survey
from ldptest_inference.procedures.base import Finding, History, Procedure, can_test, joined
from ldptest_inference.procedures.two_stage import TwoStageTest, weighted_fisher_or_first
from ldptest_inference.result import Effect, Estimate
from ldptest_inference.sliver import sliver_in_cells
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study

# The last round's share of all the people, from each epsilon on. A survey of more levels needs
# fewer of them, and the effect rests on the last round alone.
_LAST_SHARES = ((0, 0.45), (2, 0.52), (4, 0.6))
# With plenty of people, the differences in reach include fine ones, which are harder to find than
# to confirm. The survey then gets up to this much more.
_PLENTY, _MORE_TO_SURVEY = 3000, 0.06
_LEAST_SURVEY_PERCENT = 35
# From this epsilon on, four levels say more than one bit does about a known difference.
_EPSILON_FOR_LEVELS = 3
_SCORE_STEPS = 1000


class SurveyTest(Procedure):
    """Any scouting rounds, then the survey. Without the scouts it is method `one-round`."""

    composes = True

    def __init__(self, study: Study, scouting: Scouting | None = None) -> None:
        super().__init__(study)
        self._scouting = scouting or Scouting(study, most_rounds=0)
        self.untested_stages, self.pooled_stages = self._scouting.rounds, self._scouting.rounds + 1
        self._information = information_in(study)
        # The more people, the finer a difference they can show.
        self._resolution = max(r for r in range(8, 25) if r == 8 or r**3 <= 2 * self._information)
        self._fitted: tuple[object, RankModel] | None = None

    def check(self) -> None:
        resamples_for(self.study.alpha, self.study.n_resamples)

    def asks(self, history: History) -> Sequence[Ask]:
        if len(history) < self._scouting.rounds:
            return self._scouting.asks(history)
        bits = bits_for(self.study.epsilon)
        return survey_asks(self._scouting.curves(history, smooth=True), bits, self._resolution)

    def conclude(self, history: History, seed: Seed) -> Finding | None:
        if not can_test(joined(history)):
            return None
        count = resamples_for(self.study.alpha, self.study.n_resamples)
        outcome = self._model(history).test(Resampling(count, True, seed))
        return Finding(outcome.pvalue, outcome)

    def estimates(self, history: History) -> Sequence[Estimate]:
        return self._survey(history).estimates()

    def effect(self, history: History) -> Effect:
        return self._survey(history).clearest_effect()

    def warnings(self, history: History) -> Sequence[str]:
        return sliver_in_cells(self.study, self._survey(history))

    def _survey(self, history: History) -> Survey:
        answered = history[self._scouting.rounds]
        return Survey(self.study, answered, Grid.of(answered))

    def _model(self, history: History) -> RankModel:
        """The last question and the first test need the same model, so the latest is kept."""
        answered = joined(history[: self.pooled_stages])
        seen = [(answers.query, answers.reports.sums.tolist()) for answers in answered]
        fitted = self._fitted
        if fitted is None or fitted[0] != seen:
            model = RankModel(
                answered,
                Grid.of(history[self._scouting.rounds]),
                self.study.epsilon,
                self._information,
                self._resolution,
            )
            fitted = self._fitted = seen, model
        return fitted[1]


class ScoutedTest(TwoStageTest, SurveyTest):
    def __init__(self, study: Study) -> None:
        super().__init__(study, scouting := Scouting(study))
        last = max(share for epsilon, share in _LAST_SHARES if study.epsilon >= epsilon)
        last -= _MORE_TO_SURVEY * min(1, self._information / _PLENTY)
        survey = max(_LEAST_SURVEY_PERCENT, round(100 - 100 * last / (1 - scouting.share)))
        self.percents = (*scouting.percents, survey, 100)

    def asks(self, history: History) -> Sequence[Ask]:
        if len(history) < self.pooled_stages:
            return super().asks(history)
        model = self._model(history)
        region = regions.choose_region(model.grid, self._scouting.axes, model.difference)
        sharper = None
        if self.study.epsilon >= _EPSILON_FOR_LEVELS:
            sharper = regions.sharper_cells(region, model.difference, model.masses)
        return [Ask(query=regions.region_query(model.grid, region, sharper))]

    def test_first(self, history: History, resampling: Resampling) -> Outcome:
        return self._model(history).test(resampling)

    def test_second(self, history: History, resampling: Resampling) -> Outcome:
        (answers,) = history[-1]
        query = cuts_query(answers)
        if query.levels == 2:
            return mean_test(answers.reports.column(1), resampling)
        scores = self._model(history).scores_for(query, self.study.epsilon)
        steps = np.rint((scores - scores.min()) / (np.ptp(scores) or 1) * _SCORE_STEPS)
        weights = steps.astype(np.int64)
        return mean_test(answers.reports, resampling, scale=1 / _SCORE_STEPS, weights=weights)

    def combine(self, first: float, second: float) -> float:
        return weighted_fisher_or_first(first, second)

    def effect(self, history: History) -> Effect:
        if len(history) <= self.pooled_stages or not can_test(history[-1]):
            return super().effect(history)
        return regions.region_effect(self.study, history[-1][0])
