"""How often each method rejects a true null at alpha 0.05, with every person randomised."""

import argparse
from collections.abc import Iterator

import numpy as np

import scenarios
from ldptest._simulation.distributions import Pair
from ldptest._simulation.engine import rates
from ldptest._simulation.problems import trial_on
from ldptest_inference.permutation.seeds import Seed

CONTINUOUS = (
    "noninteractive",
    "truncated",
    "local",
    "interactive",
    "adaptive-noninteractive",
    "adaptive-interactive",
)
AUTO_SIZES = ((10, 10), (10, 100), (100, 1000), (2000, 200))


def cases() -> Iterator[tuple[str, Pair, str, tuple[int, int], float]]:
    zipf = {d: scenarios.shares(*[np.arange(1.0, d + 1) ** -1.5] * 2) for d in (2, 8, 64)}
    skew = {d: scenarios.densities(*[scenarios.decay(0.1)] * 2, dimensions=d) for d in (1, 2)}
    for method in ("noninteractive", "interactive", "auto"):
        for size in (5, 5000):
            yield "d = 8", zipf[8], method, (size, size), 1
    for d in (2, 64):
        for sizes, epsilon in zip(AUTO_SIZES, (4, 2, 0.5, 1), strict=True):
            yield f"d = {d}", zipf[d], "auto", sizes, epsilon
    for dimensions, pair in skew.items():
        for sizes, epsilon in zip(AUTO_SIZES, (2, 1, 0.5, 1), strict=True):
            if dimensions == 1 or sizes[1] == 10 * sizes[0]:
                yield f"{dimensions}-D", pair, "auto", sizes, epsilon
        for method in CONTINUOUS:
            yield f"{dimensions}-D", pair, method, (100, 400), 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    everything = list(cases())
    trials = [
        trial_on(pair, sizes, by_person=True, method=method, epsilon=epsilon)
        for _, pair, method, sizes, epsilon in everything
    ]
    print("domain\tmethod\tgroups\tepsilon\trate\t95% interval")
    for (name, _, *settings), rate in zip(everything, rates(trials, runs, Seed(0)), strict=True):
        low, high = rate.interval()
        print(
            name, *settings, f"{rate.value:.3f}", f"{low:.3f} to {high:.3f}", sep="\t", flush=True
        )


if __name__ == "__main__":
    main()
