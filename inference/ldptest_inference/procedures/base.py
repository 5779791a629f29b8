"""What every procedure offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ldptest_inference.permutation.outcome import Outcome, Resampling, resamples_for
from ldptest_inference.permutation.reports import Reports
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.result import REVISION, Effect, Estimate
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.model import Integers
from ldptest_protocol.queries import Query
from ldptest_protocol.rounds import Ask, share_of
from ldptest_protocol.study import Study

# The fewest reports from each group that any test is run on.
FEWEST_REPORTS = 2
HALVES = (50, 100)


@dataclass(frozen=True)
class Answers:
    query: Query
    reports: Reports


# The stages so far in order, each with the answers to its queries in order.
History = Sequence[Sequence[Answers]]


@dataclass(frozen=True)
class Part:
    """One sub-test. It has no outcome if it had too few reports."""

    name: str
    sizes: tuple[int, int]
    outcome: Outcome | None
    # The share of alpha that it was given, in a Bonferroni combination.
    share: Fraction | None = None


@dataclass(frozen=True)
class Finding:
    pvalue: Fraction
    # The test whose statistic is shown.
    leading: Outcome
    parts: Sequence[Part] = field(default=())


class Procedure(ABC):
    """What to ask of two groups in each stage, and how to conclude.

    A stage is one round, unless looks divide it. The study's alpha is the level of one test.
    """

    # Each stage's share of the people who have not been asked before it.
    percents: tuple[int, ...] = (100,)
    # The leading stages that give no evidence, so that no look falls in them.
    untested_stages = 0
    # The leading stages whose questions depend on pooled views alone, and so serve every arm.
    pooled_stages = 1
    # Whether it can serve looks and arms. For that, every method must take any first stages of
    # the history, any of them with few views or none, and must take their queries as given: in a
    # live study, views arrive after they could have changed the next question.
    composes = False
    # Whether the p-value tests the very difference that `effect` gives, so that they must agree.
    tests_its_effect = False
    # As in the result. A stored one is verified by the rules that computed it.
    revision = REVISION

    def __init__(self, study: Study) -> None:
        self.study = study

    @abstractmethod
    def asks(self, history: History) -> Sequence[Ask]:
        """The queries of the round after `history`."""

    @abstractmethod
    def conclude(self, history: History, seed: Seed) -> Finding | None:
        """The test after the last round, or None if too few people answered."""

    @abstractmethod
    def check(self) -> None:
        """Raise InvalidInputError, with what to change, if the plan cannot work."""

    def estimates(self, history: History) -> Sequence[Estimate] | None:
        """Where the groups differ, if that takes more than knowing round one's queries."""
        return None

    def effect(self, history: History) -> Effect | None:
        """Which way and by how much. Called only where `conclude` has a finding."""
        return None

    def warnings(self, history: History) -> Sequence[str]:
        """What a reader of the result must know about this procedure or these views."""
        return ()


class SingleTest(Procedure, ABC):
    """A procedure that ends in one permutation test on the one query of its last round."""

    # Whether the permutation law is known, so that no resampling is needed.
    exact = False

    def __init__(self, study: Study, share: Fraction = Fraction(1)) -> None:
        super().__init__(study)
        self.share = share

    @abstractmethod
    def test(self, answers: Answers, resampling: Resampling) -> Outcome: ...

    def check(self) -> None:
        self._resamples()

    def _resamples(self) -> int:
        if self.exact and self.study.n_resamples is None:
            return 0
        return resamples_for(self.study.alpha * self.share, self.study.n_resamples)

    def conclude(self, history: History, seed: Seed) -> Finding | None:
        (answers,) = history[-1]
        if min(answers.reports.sizes) < FEWEST_REPORTS:
            return None
        forced = self.study.n_resamples is not None
        outcome = self.test(answers, Resampling(self._resamples(), forced, seed))
        return Finding(outcome.pvalue, outcome)


def category_count(study: Study) -> int:
    assert isinstance(study.domain, Categorical)
    return study.domain.size


def dimensions_of(study: Study) -> int:
    assert isinstance(study.domain, Continuous)
    return study.domain.dimensions


def joined(history: History) -> list[Answers]:
    return [answers for answered in history for answers in answered]


def counts_of(answered: Sequence[Answers]) -> Integers:
    """Indexed by (group, query, level)."""
    return np.array([answers.reports.sums for answers in answered]).transpose(1, 0, 2)


def people_in(answered: Sequence[Answers]) -> tuple[int, int]:
    sizes = [answers.reports.sizes for answers in answered]
    return sum(first for first, _ in sizes), sum(second for _, second in sizes)


def can_test(answered: Sequence[Answers]) -> bool:
    return min(people_in(answered)) >= FEWEST_REPORTS


def round_sizes(people: int, percents: Sequence[int]) -> list[int]:
    """How a group of this size is split between the rounds."""
    sizes: list[int] = []
    for percent in percents:
        sizes.append(share_of(people - sum(sizes), percent))
    return sizes
