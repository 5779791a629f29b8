"""How often all of a result's 95% intervals hold together, with every person randomised."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import scenarios
from ldptest._simulation.distributions import Pair
from ldptest._simulation.engine import rates
from ldptest._simulation.problems import paper_pair, trial_on
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.result import Estimate

RUNS = 1000


def covers(estimate: Estimate, pair: Pair) -> bool:
    atoms = pair[0].atoms
    if estimate.axis is None:
        feature = atoms == int(estimate.label)
    elif estimate.threshold is not None:
        feature = atoms[:, estimate.axis] < estimate.threshold
    else:
        ((wave, turns),) = re.findall(r"(sin|cos)\((\d+)", estimate.label)
        feature = getattr(np, wave)(int(turns) * np.pi * atoms[:, estimate.axis])
    first, second = (each.weights @ feature for each in pair)
    truths = (
        (estimate.first, first),
        (estimate.second, second),
        (estimate.difference, first - second),
    )
    return all(found.low <= truth <= found.high for found, truth in truths if found)


@dataclass(frozen=True)
class AllCover:
    trial: StudyTrial

    def __call__(self, generator: np.random.Generator) -> Iterator[bool]:
        for result in self.trial.results(generator):
            yield all(covers(estimate, self.trial.pair) for estimate in result.estimates)


def main() -> None:
    rank = np.arange(1.0, 33)
    pairs = {
        "d = 2": paper_pair("l2", 0.3, 2),
        "zipf, d = 32": scenarios.shares(1 / rank, 1 / rank**0.5),
        "1-D skew": scenarios.densities(scenarios.decay(0.15), scenarios.decay(0.3)),
        "2-D shift": scenarios.densities(
            scenarios.bell(0.5, 0.15), scenarios.bell((0.6, 0.5), 0.15), dimensions=2
        ),
    }
    cases = [
        (name, method, sizes)
        for name in pairs
        for method in ("auto", "interactive")
        for sizes in ((100, 1000), (3000, 3000))
    ]
    trials = [
        AllCover(trial_on(pairs[name], sizes, by_person=True, method=method, epsilon=1.5))
        for name, method, sizes in cases
    ]
    print("pair\tmethod\tgroups\tcoverage")
    for case, rate in zip(cases, rates(trials, RUNS, Seed(0)), strict=True):
        print(*case, f"{rate.value:.3f}", sep="\t", flush=True)


if __name__ == "__main__":
    main()
