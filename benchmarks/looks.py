"""Five looks beside one: the power lost, the people used, and coverage after a stop."""

from functools import partial
from itertools import islice

import numpy as np

from cases import Case, from_command_line, print_table
from ldptest._simulation.engine import in_parallel
from ldptest_inference.course import Course
from ldptest_inference.replies import people_by_group

LOOKS = 5


def power_and_people(case: Case, size: int, runs: int, looks: int) -> tuple[float, float]:
    trial = case.trial(size, looks=looks)
    found = islice(trial.runs(Course(trial.study), np.random.default_rng(looks)), runs)
    power, people = np.mean([(d.rejects, sum(people_by_group(t))) for t, d in found], axis=0)
    return power, people / (2 * size)


def measure(case: Case, runs: int) -> dict[str, float]:
    size, doubled = case.size(), case.doubled()
    fixed, _ = power_and_people(case, size, runs, 1)
    power, people = power_and_people(case, size, runs, LOOKS)
    stopped = doubled.results(size, runs // 4, looks=LOOKS)
    covered = [doubled.covered(each.effect)["difference"] for each in stopped if each.effect]
    return {
        "power, one look": fixed,
        "power lost": fixed - power,
        "people used": people,
        "at twice the difference": np.mean([sum(r.people.values()) for r in stopped]) / (2 * size),
        "coverage there": float(np.mean(covered)),
    }


def main() -> None:
    cases, runs = from_command_line(__doc__)
    print_table(cases, in_parallel([partial(measure, case, runs) for case in cases]))


if __name__ == "__main__":
    main()
