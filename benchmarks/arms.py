"""Two arms and a control in one study, beside two studies at alpha / 2 with their own controls."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import scenarios
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.engine import in_parallel
from ldptest._simulation.problems import paper_pair, trial_on
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.course import Course
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.study import Study
from sizing import people_needed

RUNS = 800


@dataclass(frozen=True)
class FirstArm:
    """Whether the first arm is named."""

    trial: StudyTrial

    def __call__(self, generator: np.random.Generator) -> Iterator[bool]:
        runs = self.trial.runs(Course(self.trial.study), generator)
        return (decision.verdicts[0].reject for _, decision in runs)


def together(groups: Sequence[Distribution], options: dict[str, Any], size: int) -> FirstArm:
    """The control, which comes last, is the root of two times an arm."""
    sizes = {"first": size, "second": size, "control": round(size * math.sqrt(2))}
    fields = trial_on(groups[::2], (size, size), **options).study.model_dump()
    fields |= {"groups": [{"name": k, "size": n} for k, n in sizes.items()], "control": "control"}
    return FirstArm(StudyTrial(Study.parse(fields), groups))


def compare(control: Distribution, arm: Distribution, options: dict[str, Any]) -> list[float]:
    """People in all, over those of the two studies, for each thing that the other arm may do."""
    apart = 4 * people_needed(
        lambda size: trial_on((arm, control), (size, size), alpha=0.025, **options), RUNS, Seed(0)
    )
    opposite = np.maximum(2 * control.weights - arm.weights, 0)
    others = arm, replace(arm, weights=opposite / opposite.sum()), control
    return [
        (2 + math.sqrt(2))
        * people_needed(partial(together, [arm, other, control], options), RUNS, Seed(1))
        / apart
        for other in others
    ]


def main() -> None:
    shift = scenarios.densities(scenarios.bell(0.5, 0.12), scenarios.bell(0.53, 0.12))
    cases = {
        "a rate": (scenarios.shares([81, 19], [84, 16]), {"epsilon": 1}),
        "a mean": (shift, {"epsilon": 2, "question": "mean"}),
        "a shift": (shift, {"epsilon": 1, "question": "shift"}),
        "dense, d = 8": (paper_pair("l1", 0.3, 8), {"epsilon": 1}),
        "dense, d = 32": (paper_pair("l1", 0.3, 32), {"epsilon": 1}),
        "numbers": (shift, {"epsilon": 1}),
    }
    jobs = [partial(compare, *pair, options) for pair, options in cases.values()]
    print("The other arm\tdiffers alike\tdiffers the other way\tdoes not differ")
    for name, ratios in zip(cases, in_parallel(jobs), strict=True):
        print(name, *(f"{ratio:.2f}" for ratio in ratios), sep="\t", flush=True)


if __name__ == "__main__":
    main()
