"""One simulated study after another, through the product's own procedures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ldptest._simulation.distributions import Distribution
from ldptest._simulation.laws import Law, law_of
from ldptest._simulation.people import ask_people, play, seeded
from ldptest_inference.course import Course, Decision
from ldptest_inference.replies import Replies, Transcript
from ldptest_inference.result import Result
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

# Yields without end whether each new run rejects. It must pickle, to reach a worker.
Trial = Callable[[np.random.Generator], Iterator[bool]]

# Choosing the questions is most of a scouted run's time, and little of its chance.
_RUNS_A_SCOUTING = 5


@dataclass(frozen=True)
class StudyTrial:
    study: Study
    # A distribution for each of the study's groups, of which there may be more than two.
    pair: Sequence[Distribution]
    # Send every person through the client's randomiser, in place of drawing a round's counts.
    by_person: bool = False
    # As in `law_of`. Several runs in a row also ask the scouts' questions again, of new people.
    rough: bool = False

    def __call__(self, generator: np.random.Generator) -> Iterator[bool]:
        for _, decision in self.runs(Course(self.study), generator):
            yield decision.rejects

    def results(self, generator: np.random.Generator) -> Iterator[Result]:
        course = Course(self.study)
        return (course.result(*run) for run in self.runs(course, generator))

    def runs(
        self, course: Course, generator: np.random.Generator
    ) -> Iterator[tuple[Transcript, Decision]]:
        def draw_seed() -> int:
            return int(generator.integers(2**63))

        counts = None if self.by_person else _Counts(course, self, generator)
        while counts:
            yield play(course, counts.collect, draw_seed)
            opening = counts.scouted_rounds() if self.rough else []
            for _ in range(_RUNS_A_SCOUTING - 1 if opening else 0):
                yield play(course, counts.collect, draw_seed, opening)
        while True:
            pairs = zip(self.pair, self.study.sizes, strict=True)
            groups = [each.sample(size, generator) for each, size in pairs]
            yield play(course, ask_people(course, groups, seeded(generator)), draw_seed)


class _Counts:
    """Draws each query's replies from their law, without drawing the people."""

    def __init__(self, course: Course, trial: StudyTrial, generator: np.random.Generator) -> None:
        self._trial, self._generator, self._schedule = trial, generator, course.schedule
        self._procedure = course.procedure
        # By stage, the latest round that began it and its laws.
        self._begun: dict[int, tuple[Round, list[Law]]] = {}

    def scouted_rounds(self) -> list[Round]:
        """Of the latest run: the scouts' rounds, and the one that they alone decided."""
        scouts = self._procedure.untested_stages
        shared = min(scouts + 1, self._procedure.pooled_stages) if scouts else 0
        return [self._begun[stage][0] for stage in range(shared) if stage in self._begun]

    def _laws(self, round_: Round) -> list[Law]:
        each = min(self._schedule.planned(round_.number)) / sum(ask.weight for ask in round_.asks)
        epsilon, pair, rough = self._trial.study.epsilon, self._trial.pair, self._trial.rough
        return [law_of(a.query, epsilon, pair, a.weight * each, rough=rough) for a in round_.asks]

    def collect(self, round_: Round) -> Sequence[Replies]:
        stage = self._schedule.stages[round_.number - 1]
        known = stage in self._begun and self._begun[stage][0] is round_
        if self._schedule.begins_stage(round_.number) and not known:
            self._begun[stage] = round_, self._laws(round_)
        randomness, names = seeded(self._generator), self._trial.study.group_names
        people = zip(self._schedule.planned(round_.number), names, strict=True)
        dealt = zip(*(round_.deal(n, randomness, name).tolist() for n, name in people), strict=True)
        return [
            law.draw(sizes, self._generator)
            for law, sizes in zip(self._begun[stage][1], dealt, strict=True)
        ]
