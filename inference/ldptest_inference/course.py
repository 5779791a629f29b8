"""The course of a study from round to round, the same over HTTP and in memory."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ldptest_inference.estimates import default_estimates
from ldptest_inference.permutation.outcome import Outcome
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures import catalogue
from ldptest_inference.procedures.base import FEWEST_REPORTS, Finding, History, Part, people_in
from ldptest_inference.result import Estimate, Histogram, Result, SubTest
from ldptest_protocol.model import Floats
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

_TOLERATED_IMBALANCE = 0.05
_HISTOGRAM_BINS = 40


class Course:
    """Raises InvalidInputError if the study cannot work. A stored study passes its `method`."""

    def __init__(self, study: Study, method: str | None = None) -> None:
        self.study = study
        self.method = method or catalogue.choose_method(study)
        self.procedure = catalogue.build(study, self.method)

    @cached_property
    def first_round(self) -> Round:
        return self._round([])

    def next_round(self, history: History) -> Round | None:
        """The round after `history`, or None if the study is over."""
        if not history:
            return self.first_round
        if len(history) == len(self.procedure.percents) or self._shortage(history):
            return None
        return self._round(history)

    def _round(self, history: History) -> Round:
        percents = self.procedure.percents
        return Round(
            number=len(history) + 1,
            percent=percents[len(history)],
            asks=tuple(self.procedure.asks(history)),
        )

    def finding(self, history: History, seed: int) -> Finding | None:
        return None if self._shortage(history) else self.procedure.conclude(history, Seed(seed))

    def rejects(self, finding: Finding | None) -> bool:
        return finding is not None and float(finding.pvalue) <= self.study.alpha

    def estimates(self, history: History) -> Sequence[Estimate]:
        return self.procedure.estimates(history) or default_estimates(self.study, history[0])

    def result(self, history: History, seed: int) -> Result:
        study, finding = self.study, self.finding(history, seed)
        people = people_in([answers for answered in history for answers in answered])
        inconclusive = Result(
            pvalue=None,
            statistic=None,
            reject=False,
            method=self.method,
            alpha=study.alpha,
            epsilon=study.epsilon,
            people=dict(zip(study.group_names, people, strict=True)),
            reason=self._shortage(history) or "No sub-test had two reports from each group.",
            warnings=(
                *ratio_warnings(study, people),
                *catalogue.unused_options(study, self.method),
            ),
        )
        if finding is None:
            return inconclusive
        return inconclusive.model_copy(
            update={
                "pvalue": float(finding.pvalue),
                "statistic": finding.leading.statistic,
                "reject": self.rejects(finding),
                "n_resamples": finding.leading.resamples,
                "reason": None,
                "subtests": tuple(map(self._subtest, finding.parts)),
                "estimates": tuple(self.estimates(history)),
                "permutation_law": histogram(finding.leading),
            }
        )

    def _subtest(self, part: Part) -> SubTest:
        return SubTest(
            name=part.name,
            people=part.sizes,
            pvalue=float(part.outcome.pvalue) if part.outcome else None,
            statistic=part.outcome.statistic if part.outcome else None,
            level=self.study.alpha * part.share if part.share else None,
        )

    def _shortage(self, history: History) -> str | None:
        for name, count in zip(self.study.group_names, people_in(history[-1]), strict=True):
            if count < FEWEST_REPORTS:
                return (
                    f"Round {len(history)} closed with {count} report(s) from group {name}, "
                    f"and needs at least {FEWEST_REPORTS} from each group."
                )
        return None


def ratio_warnings(study: Study, people: Sequence[int]) -> list[str]:
    """Warn if one group has come much nearer to its planned size than the other."""
    filled = [count / size for count, size in zip(people, study.sizes, strict=True)]
    if max(filled) - min(filled) <= _TOLERATED_IMBALANCE * max(filled):
        return []
    first, second = study.group_names
    return [
        f"Sample ratio mismatch: {first} has {filled[0]:.0%} of its planned people and {second} "
        f"has {filled[1]:.0%}. If the people who are missing differ from the rest, so may the "
        "groups."
    ]


def histogram(outcome: Outcome) -> Histogram:
    values, weights = outcome.law()
    distinct = np.unique(values)
    if not distinct[-1] - distinct[0] > 1e-9 * np.abs(distinct).max():
        return Histogram(edges=(values[0], values[0]), shares=(1.0,))
    shares, edges = np.histogram(values, _edges(distinct), weights=weights / weights.sum())
    return Histogram(edges=edges.tolist(), shares=shares.tolist())


def _edges(distinct: Floats) -> Floats:
    """Evenly spaced values get as many in each bin, or the law would show false notches."""
    steps, count = np.diff(distinct), len(distinct)
    if not np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return np.linspace(distinct[0], distinct[-1], min(_HISTOGRAM_BINS, count) + 1)
    width = -(-count // _HISTOGRAM_BINS)
    edges: Floats = distinct[0] + steps[0] * (np.arange(0, count + width, width) - 0.5)
    return edges
