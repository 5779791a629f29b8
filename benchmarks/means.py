"""The question "mean": its interval beside the best known mechanisms', and its level."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

import scenarios
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.engine import in_parallel, rates
from ldptest._simulation.problems import trial_on
from ldptest_inference.permutation.seeds import Seed

EPSILONS = (0.5, 1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4)
PEOPLE = 10_000


def points(places: list[float], weights: list[float]) -> Distribution:
    return Distribution(np.array(places)[:, None], np.array(weights) / sum(weights))


def shapes() -> Iterator[tuple[str, Distribution]]:
    yield "uniform", Distribution.of_density(lambda x: np.ones(len(x)))
    yield "bell in the middle", Distribution.of_density(scenarios.bell(0.5, 0.12))
    yield "narrow bell off centre", Distribution.of_density(scenarios.bell(0.37, 0.04))
    yield "long tail", Distribution.of_density(scenarios.decay(0.15))
    yield "steep tail", Distribution.of_density(scenarios.decay(0.04))
    yield "99% zeros", points([0, 0.25], [99, 1])
    yield "both bounds", points([0, 1], [1, 1])
    yield "ratings", points([0, 0.25, 0.5, 0.75, 1], [1, 1, 2, 4, 3])


def best_variance(values: Distribution, epsilon: float) -> float:
    """Of one person's estimate on [0, 1], by the one-bit or the piecewise mechanism."""
    signed = 2 * values.atoms[:, 0] - 1
    mean, square, half = values.weights @ signed, values.weights @ signed**2, math.exp(epsilon / 2)
    one_bit = 1 / math.tanh(epsilon / 2) ** 2
    piecewise = square * half / (half - 1) + (half + 3) / (3 * (half - 1) ** 2)
    return float(min(one_bit, piecewise) - mean**2) / 4


def width_ratio(values: Distribution, epsilon: float) -> float:
    trial = trial_on(
        (values, values), (PEOPLE,) * 2, epsilon=epsilon, question="mean", n_resamples=19
    )
    gaps = [each.effect.difference for each in islice(trial.results(np.random.default_rng(0)), 100)]
    best = 2 * 1.96 * math.sqrt(2 * best_variance(values, epsilon) / PEOPLE)
    return float(np.mean([gap.high - gap.low for gap in gaps])) / best


def main() -> None:
    print("Width over the better mechanism's\t" + "\t".join(map(str, EPSILONS)))
    for name, values in shapes():
        ratios = in_parallel([partial(width_ratio, values, epsilon) for epsilon in EPSILONS])
        print(name, *(f"{ratio:.2f}" for ratio in ratios), sep="\t", flush=True)

    wide, narrow, skewed = points([0, 1], [1, 1]), points([0.5], [1]), points([0, 1], [9, 1])
    pairs = {
        "alike": (skewed, skewed),
        "the smaller group is wider": (wide, narrow),
        "the smaller group is narrower": (narrow, wide),
        "the smaller group is skewed": (skewed, points([0.1], [1])),
    }
    cases = [(size, epsilon) for size in (20, 100, 2000) for epsilon in (2, 4)]
    print("\nLevel with equal means, groups of 1 to 5\t" + "\t".join(map(str, cases)))
    for index, (name, pair) in enumerate(pairs.items()):
        trials = [
            trial_on(pair, (size, 5 * size), epsilon=epsilon, question="mean", n_resamples=199)
            for size, epsilon in cases
        ]
        found = rates(trials, 2000, Seed(index))
        print(name, *(f"{rate.value:.3f}" for rate in found), sep="\t", flush=True)


if __name__ == "__main__":
    main()
