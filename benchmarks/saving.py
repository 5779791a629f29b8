"""People needed for 80% power: `auto` against the better of the paper's two tests."""

import argparse
from collections.abc import Sequence
from functools import partial
from statistics import geometric_mean

import scenarios
from ldptest._simulation.distributions import Pair
from ldptest._simulation.engine import in_parallel
from ldptest._simulation.problems import trial_on
from ldptest._simulation.search import Search
from ldptest._simulation.trials import Trial
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.limits import MAX_GROUP_SIZE

SUITES = {
    "categorical": scenarios.categorical,
    "continuous": scenarios.continuous,
    "other": scenarios.other_shapes,
}
METHODS = ("auto", "interactive", "noninteractive", "local")
CAP = 4
CLOSE = 1.1


def compare(
    pair: Pair, epsilon: float, rivals: Sequence[str], runs: int, seed: Seed
) -> tuple[float, float, str]:
    """The people that `auto` needs, those that the best rival needs, and its name."""

    def needed(method: str, most: float) -> float:
        def trial_at(people: float) -> Trial:
            return trial_on(pair, (round(people),) * 2, epsilon=epsilon, method=method)

        crossing = Search(trial_at, 100, most, 0.8, runs, seed.child(METHODS.index(method)))()
        return crossing.value if crossing else float("inf")

    best = float("inf"), "none"
    for rival in rivals:
        best = min(best, (needed(rival, min(best[0], MAX_GROUP_SIZE)), rival))
    return needed("auto", MAX_GROUP_SIZE), *best


def measure(
    pair: Pair, epsilon: float, rivals: Sequence[str], runs: int, seed: Seed
) -> tuple[float, float, str]:
    """A close contest is measured afresh with more runs, or noise would pick the worst case."""
    auto, paper, better = compare(pair, epsilon, rivals, runs, seed)
    if paper / auto < CLOSE:
        return compare(pair, epsilon, rivals, 8 * runs, seed.child(len(METHODS)))
    return auto, paper, better


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--runs", type=int, default=2000, help="at the size that is found")
    parser.add_argument("--against", nargs="+", choices=METHODS[1:], default=METHODS[1:3])
    arguments = parser.parse_args()
    cases = [(each, epsilon) for each in SUITES[arguments.suite]() for epsilon in each.epsilons]
    jobs = [
        partial(measure, each.pair, epsilon, arguments.against, arguments.runs, Seed(index))
        for index, (each, epsilon) in enumerate(cases)
    ]
    print("scenario\tepsilon\tauto\tpaper\tpaper's better\tsaving")
    savings = []
    for (each, epsilon), (auto, paper, better) in zip(cases, in_parallel(jobs), strict=True):
        savings.append(paper / auto)
        row = f"{each.name}\t{epsilon:g}\t{auto:.0f}\t{paper:.0f}\t{better}\t{savings[-1]:.2f}"
        print(row, flush=True)
    mean = geometric_mean(min(CAP, saving) for saving in savings)
    print(f"Geometric mean, each capped at {CAP}: {mean:.2f}. Worst: {min(savings):.2f}.")


if __name__ == "__main__":
    main()
