"""Live studies: their level when values drift and the split is off its plan, and their power."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldptest._arguments import make_study
from ldptest._simulation.engine import rates
from ldptest._simulation.people import answers_of, play, seeded
from ldptest_inference.course import Course
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.replies import Replies
from ldptest_protocol.rounds import Round

RUNS, PEOPLE = 1000, 2000
KINDS: dict[str, tuple[int, dict[str, Any]]] = {
    "a rate": (2, {}),
    "8 categories": (8, {}),
    "numbers": (0, {}),
    "a mean": (0, {"question": "mean"}),
    "a shift": (0, {"question": "shift"}),
}


@dataclass(frozen=True)
class Visitors:
    """They come one by one, and a round ends for both groups when enough have come in all."""

    kind: str
    # The chance of the first group. The plan says one half.
    split: float = 0.5
    # How much values rise from the first visitor to the last, and are higher in the first group.
    drift: float = 0
    lift: float = 0
    looks: int = 1
    live: bool = True

    def __call__(self, generator: np.random.Generator) -> Iterator[bool]:
        categories, options = KINDS[self.kind]
        domain = (
            {"categories": list("01234567")[:categories]} if categories else {"bounds": [[0, 4]]}
        )
        sizes = dict.fromkeys("ab", PEOPLE)
        course = Course(
            make_study(sizes, domain, epsilon=2.0, looks=self.looks, live=self.live, **options)
        )
        while True:
            yield self._run(course, categories, generator)

    def _run(self, course: Course, categories: int, generator: np.random.Generator) -> bool:
        is_first = generator.random(2 * PEOPLE) < self.split
        if not self.live:
            is_first = np.arange(2 * PEOPLE) % 2 == 0
        values = generator.beta(2, 4, 2 * PEOPLE) + np.linspace(0, self.drift, 2 * PEOPLE)
        values = np.minimum(values + self.lift * is_first, 0.999)
        values = (values * categories).astype(np.int64) if categories else values[:, None] / 4

        def collect(round_: Round) -> list[Replies]:
            span = slice(*map(course.schedule.people_by, (round_.number - 1, round_.number)))
            groups = [
                generator.permutation(values[span][own[span]]) for own in (is_first, ~is_first)
            ]
            return answers_of(course.study, round_, groups, seeded(generator))

        return play(course, collect, lambda: int(generator.integers(2**63)))[1].rejects


def main() -> None:
    columns: dict[str, dict[str, Any]] = {
        "level: drift": {"drift": 0.4},
        "drift, split 20/80": {"drift": 0.4, "split": 0.2},
        "drift, split 20/80, five looks": {"drift": 0.4, "split": 0.2, "looks": 5},
        "power: live": {"lift": 0.03},
        "holders": {"lift": 0.03, "live": False},
    }
    print("", *columns, sep="\t")
    for index, kind in enumerate(KINDS):
        found = rates([Visitors(kind, **each) for each in columns.values()], RUNS, Seed(index))
        print(kind, *(f"{rate.value:.3f}" for rate in found), sep="\t", flush=True)


if __name__ == "__main__":
    main()
