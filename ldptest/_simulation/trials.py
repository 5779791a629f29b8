"""One simulated study after another, through the product's own procedures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ldptest._simulation.distributions import Pair, sample_pair
from ldptest._simulation.laws import Law, law_of
from ldptest._simulation.people import ask_people, play, seeded
from ldptest_inference.course import Course
from ldptest_inference.permutation.reports import Reports
from ldptest_inference.procedures.base import History, round_sizes
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

# Yields without end whether each new run rejects. It must pickle, to reach a worker.
Trial = Callable[[np.random.Generator], Iterator[bool]]


@dataclass(frozen=True)
class StudyTrial:
    study: Study
    pair: Pair
    # Send every person through the client's randomiser, in place of drawing a round's counts.
    by_person: bool = False
    # As in `law_of`.
    rough: bool = False

    def __call__(self, generator: np.random.Generator) -> Iterator[bool]:
        course = Course(self.study)
        for history in self.histories(course, generator):
            yield course.rejects(course.finding(history, int(generator.integers(2**63))))

    def histories(self, course: Course, generator: np.random.Generator) -> Iterator[History]:
        counts = None if self.by_person else _Counts(course, self, generator)
        while counts:
            yield play(course, counts.collect)
        while True:
            groups = sample_pair(self.pair, self.study.sizes, generator)
            yield ask_people(course, groups, seeded(generator))


class _Counts:
    """Draws each query's reports from their law, without drawing the people."""

    def __init__(self, course: Course, trial: StudyTrial, generator: np.random.Generator) -> None:
        self._trial, self._generator = trial, generator
        percents = course.procedure.percents
        self._stages = [round_sizes(size, percents) for size in course.study.sizes]
        self._first_laws = self._laws(course.first_round)

    def _people(self, round_: Round) -> list[int]:
        return [stages[round_.number - 1] for stages in self._stages]

    def _laws(self, round_: Round) -> list[Law]:
        each = min(self._people(round_)) / sum(ask.weight for ask in round_.asks)
        epsilon, pair, rough = self._trial.study.epsilon, self._trial.pair, self._trial.rough
        return [law_of(a.query, epsilon, pair, a.weight * each, rough=rough) for a in round_.asks]

    def collect(self, round_: Round) -> Sequence[Reports]:
        laws = self._first_laws if round_.number == 1 else self._laws(round_)
        randomness = seeded(self._generator)
        first, second = (round_.deal(size, randomness).tolist() for size in self._people(round_))
        return [
            law.draw((n, m), self._generator) for law, n, m in zip(laws, first, second, strict=True)
        ]
