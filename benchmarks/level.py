"""How often each method rejects a true null at alpha 0.05, with every person randomised."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import scenarios
from ldptest._simulation.distributions import Distribution, Pair
from ldptest._simulation.engine import rates
from ldptest._simulation.problems import trial_on
from ldptest_inference.permutation.seeds import Seed

Case = tuple[str, Pair, dict[str, Any], tuple[int, int], float]

PAPER = (
    "noninteractive",
    "truncated",
    "local",
    "interactive",
    "adaptive-noninteractive",
    "adaptive-interactive",
)
SIZES_AND_EPSILONS = (((10, 10), 4), ((10, 100), 2), ((100, 1000), 0.5), ((2000, 200), 1))


def skewed(dimensions: int) -> Pair:
    return scenarios.densities(*[scenarios.decay(0.1)] * 2, dimensions=dimensions)


def categories() -> Iterator[Case]:
    zipf = {d: scenarios.shares(*[np.arange(1.0, d + 1) ** -1.5] * 2) for d in (2, 8, 64)}
    for method in ("noninteractive", "interactive", "auto"):
        for size in (5, 5000):
            yield "d = 8", zipf[8], {"method": method}, (size, size), 1
    for d in (2, 64):
        for sizes, epsilon in SIZES_AND_EPSILONS:
            yield f"d = {d}", zipf[d], {"method": "auto"}, sizes, epsilon


def numbers() -> Iterator[Case]:
    """Ties: 70% zeros, three values in a thousandth of the bounds, and 2% at the top."""
    atoms, weights = [[0], [1e-4], [2e-4], [1e-3], [1]], [0.7, 0.15, 0.08, 0.05, 0.02]
    tied = Distribution(np.array(atoms), np.array(weights))
    for options in ({"method": "auto"}, {"method": "one-round"}, {"question": "shift"}):
        for sizes, epsilon in (((10, 100), 2), ((100, 1000), 4), ((2000, 200), 1)):
            yield "ties", (tied, tied), options, sizes, epsilon
        yield "1-D", skewed(1), options, (2000, 200), 1
    yield "2-D", skewed(2), {"method": "auto"}, (100, 1000), 2


def older() -> Iterator[Case]:
    for dimensions in (1, 2):
        for method in ("multiscale", *PAPER):
            yield f"{dimensions}-D", skewed(dimensions), {"method": method}, (100, 400), 1


def main() -> None:
    suites = {suite.__name__: suite for suite in (categories, numbers, older)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    cases = list(suites[arguments.suite]())
    trials = [
        trial_on(pair, sizes, by_person=True, epsilon=epsilon, **options)
        for _, pair, options, sizes, epsilon in cases
    ]
    print("values\tmethod\tgroups\tepsilon\trate\t95% interval")
    for case, rate in zip(cases, rates(trials, arguments.runs, Seed(0)), strict=True):
        (name, _, options, *settings), (low, high) = case, rate.interval()
        found = f"{rate.value:.3f}", f"{low:.3f} to {high:.3f}"
        print(name, *options.values(), *settings, *found, sep="\t", flush=True)


if __name__ == "__main__":
    main()
