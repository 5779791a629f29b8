"""Running a study in memory, person by person, through the client's own randomisers."""

from collections.abc import Callable, Sequence

import numpy as np

from ldptest_inference.course import Course
from ldptest_inference.permutation.reports import PackedReports, Reports
from ldptest_inference.procedures.base import Answers, History, round_sizes
from ldptest_protocol.model import Values
from ldptest_protocol.randomness import Randomness
from ldptest_protocol.rounds import Round
from ldptest_protocol.views import Packed, view_bytes


def seeded(generator: np.random.Generator) -> Randomness:
    def read(count: int) -> bytes:
        return generator.integers(2**64, size=-(-count // 8), dtype=np.uint64).tobytes()[:count]

    return Randomness(read)


def play(course: Course, collect: Callable[[Round], Sequence[Reports]]) -> History:
    """Run the rounds, with `collect` giving the reports for each query of a round."""
    history: list[list[Answers]] = []
    while round_ := course.next_round(history):
        pairs = zip(round_.asks, collect(round_), strict=True)
        history.append([Answers(ask.query, reports) for ask, reports in pairs])
    return history


def ask_people(course: Course, groups: Sequence[Values], randomness: Randomness) -> History:
    """Every person answers once. Each group's values must already be in random order."""
    percents = course.procedure.percents
    stages = [
        np.split(values, np.cumsum(round_sizes(len(values), percents))[:-1]) for values in groups
    ]

    def collect(round_: Round) -> list[Reports]:
        first, second = (
            dict(round_.answer(course.study, stage[round_.number - 1], randomness))
            for stage in stages
        )
        reports: list[Reports] = []
        for index, ask in enumerate(round_.asks):
            width = ask.query.width
            nobody: Packed = np.empty((0, view_bytes(width)), np.uint8)
            reports.append(
                PackedReports(first.get(index, nobody), second.get(index, nobody), width)
            )
        return reports

    return play(course, collect)
