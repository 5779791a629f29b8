"""The pairs of distributions on which the power benchmarks run."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources

import numpy as np

from ldptest._simulation.distributions import Distribution, Pair, pair_of_points
from ldptest._simulation.problems import paper_pair
from ldptest_protocol.model import Floats


@dataclass(frozen=True)
class Scenario:
    name: str
    pair: Pair
    epsilons: tuple[float, ...]


def shares(first: Floats, second: Floats) -> Pair:
    return Distribution.of_shares(first), Distribution.of_shares(second)


def densities(*both: Callable[[Floats], Floats], dimensions: int = 1) -> Pair:
    first, second = (Distribution.of_density(each, dimensions) for each in both)
    return first, Distribution(first.atoms, second.weights, first.cell)


def bell(centre: object, spread: object, correlation: float = 0) -> Callable[[Floats], Floats]:
    def density(x: Floats) -> Floats:
        z = (x - np.array(centre)) / np.array(spread)
        cross = 2 * correlation * z[:, 0] * z[:, -1]
        return np.exp((cross - (z**2).sum(axis=1)) / (2 - 2 * correlation**2))

    return density


def decay(mean: float) -> Callable[[Floats], Floats]:
    return lambda x: np.exp(-x.sum(axis=1) / mean)


def categorical() -> Iterator[Scenario]:
    for d in (2, 8, 32, 128):
        rank = np.arange(1.0, d + 1)
        for name, pair in {
            "dense": paper_pair("l1", 0.3, d),
            "spike": paper_pair("l2", 0.08, d),
            "zipf": shares(1 / rank, 1 / rank**0.8),
        }.items():
            yield Scenario(f"{name}, d = {d}", pair, (0.5, 1, 2, 4))


def continuous() -> Iterator[Scenario]:
    gammas = {"beta": 0.25, "tri": 0.4, "cos1": 0.35, "cos2": 0.35, "cos6": 0.6}
    pairs = {name: paper_pair(name, gamma) for name, gamma in gammas.items()} | {
        "shift": densities(bell(0.5, 0.12), bell(0.53, 0.12)),
        "scale": densities(bell(0.5, 0.12), bell(0.5, 0.15)),
        "skew": densities(decay(0.08), decay(0.1)),
    }
    for name, pair in pairs.items():
        yield Scenario(name, pair, (0.5, 1, 2, 4))


def other_shapes() -> Iterator[Scenario]:
    """Shapes outside the suite, and the demo data's children against its adults."""
    falling = 0.7 ** np.arange(20)
    swapped = np.concatenate([falling[:3], falling[[5, 4, 3]], falling[6:]])
    pairs = {
        "two middling cells swap, d = 20": shares(falling, swapped),
        "a new rare cell, d = 20": shares(falling, falling + 0.15 * (np.arange(20) == 19)),
        "a narrow bump": densities(lambda x: 1 + 0 * x[:, 0], lambda x: 1 + bell(0.3, 0.03)(x)),
        "2-D shift": densities(bell(0.5, 0.15), bell((0.53, 0.52), 0.15), dimensions=2),
        "2-D correlation": densities(bell(0.5, 0.17), bell(0.5, 0.17, 0.4), dimensions=2),
        "3-D scale": densities(bell(0.5, 0.15), bell(0.5, (0.15, 0.15, 0.2)), dimensions=3),
        **_demo_pairs(),
    }
    for name, pair in pairs.items():
        yield Scenario(name, pair, (1, 2))


def _demo_pairs() -> dict[str, Pair]:
    with (resources.files("ldptest") / "data" / "randhie.csv").open() as file:
        rows = list(csv.DictReader(file))
    groups = [[row for row in rows if row["age_group"] == name] for name in ("child", "adult")]
    labels = ["excellent", "good", "fair", "poor"]
    health = [np.bincount([labels.index(row["health"]) for row in g], minlength=4) for g in groups]
    spending = [np.minimum([[float(row["spending"]) / 500] for row in g], 1) for g in groups]
    return {"demo: health": shares(*health), "demo: spending to 500": pair_of_points(*spending)}
