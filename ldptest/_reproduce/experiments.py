"""The experiments. A figure has a row for each problem, and a line for each method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ldptest._baselines import CATEGORICAL, CONTINUOUS
from ldptest._reproduce.cases import Case

Fields = Mapping[str, Any]


@dataclass(frozen=True)
class Experiment:
    title: str
    problems: Sequence[str]
    methods: Sequence[str]
    fixed: Fields
    columns: Sequence[Fields]
    # The field along the x axis. Gamma's values depend on the problem.
    axis: str = "gamma"
    values: Sequence[float] = ()

    def curve(self, problem: str, column: Fields, method: str) -> list[Case]:
        return [
            Case(problem, method, **{**self.fixed, **column, self.axis: value})
            for value in self.values or _GAMMAS.get(problem, _QUARTERS)
        ]

    def curves(self) -> Iterator[list[Case]]:
        for problem in self.problems:
            for column in self.columns:
                for method in self.methods:
                    yield self.curve(problem, column, method)

    @property
    def finds_separation(self) -> bool:
        return next(self.curves())[0].gamma is None


def _each(field: str, *values: float) -> list[Fields]:
    return [{field: value} for value in values]


_QUARTERS = (0, 0.25, 0.5, 0.75, 1)
_GAMMAS = {"l2": (0, 0.1, 0.2, 0.3, 0.5, 0.8)}
_SHARES, _DENSITIES = ("l1", "l2"), ("beta", "tri", "cos1")
_OURS = ("auto", "interactive", "noninteractive")
_FOR_SHARES, _FOR_DENSITIES = (*_OURS, *CATEGORICAL), (*_OURS, *CONTINUOUS)
_PRIVATE_FOR_DENSITIES = (*_OURS, "laplace-mmd", "binned-unary")
_WITH_A_LEVEL = (*_OURS, "hadamard-permutation", "randomised-response")
_SMALL = {"n1": 250, "categories": 8, "epsilon": 2}
_LARGE = _SMALL | {"n1": 1000}
_SMOOTH = {"n1": 500, "epsilon": 2}
_EPSILONS = _each("epsilon", 0.5, 1, 2, 4)

EXPERIMENTS = {
    "categorical-epsilon": Experiment(
        "Power by epsilon", _SHARES, _FOR_SHARES, _SMALL, _EPSILONS
    ),
    "categorical-size": Experiment(
        "Power by the second group's size", _SHARES, _FOR_SHARES, _SMALL,
        _each("n2", 250, 500, 750, 1000),
    ),
    "categorical-dimension": Experiment(
        "Power by the number of categories", _SHARES, _FOR_SHARES, _SMALL,
        _each("categories", 8, 16, 24, 32),
    ),
    "separation-epsilon": Experiment(
        "Separation by epsilon", _SHARES, _WITH_A_LEVEL, _LARGE, [{}],
        "epsilon", (0.5, 0.75, 1, 1.5, 2, 3, 4),
    ),
    "separation-size": Experiment(
        "Separation by the groups' size", _SHARES, _WITH_A_LEVEL, _LARGE, [{}],
        "n1", (250, 500, 1000, 2000, 4000),
    ),
    "separation-dimension": Experiment(
        "Separation by the number of categories", _SHARES, _WITH_A_LEVEL, {},
        [{"n1": 1000, "epsilon": 2}, {"n1": 20_000, "epsilon": 1}],
        "categories", (4, 8, 16, 24, 32, 64),
    ),
    "continuous-epsilon": Experiment(
        "Power by epsilon", _DENSITIES, _FOR_DENSITIES, _SMOOTH, _EPSILONS
    ),
    "continuous-size": Experiment(
        "Power by the second group's size", _DENSITIES, _PRIVATE_FOR_DENSITIES, _SMOOTH,
        _each("n2", 500, 750, 1000, 1250, 1500),
    ),
    "continuous-radius": Experiment(
        "Power by radius", ("beta", "tri", "cos2"),
        (*_PRIVATE_FOR_DENSITIES, "local"), _SMOOTH,
        _each("gamma", 0.5, 0.75, 1), "radius", (1, 2, 3, 4, 5, 6, 8, 12, 16),
    ),
    "resamples": Experiment(
        "Level and power by the number of resamples", ["l1"], _OURS,
        _SMALL | {"categories": 4, "epsilon": 1}, _each("gamma", 0, 0.75),
        "n_resamples", (19, 29, 38, 39, 58, 59, 78, 79, 98, 99, 119, 139, 159, 179, 198, 199),
    ),
    "categorical-truncation": Experiment(
        "Power by the constant c", ["l1"], ("auto", "interactive"), _SMALL,
        _each("gamma", *_QUARTERS), "truncation_constant", (0.125, 0.25, 0.5, 1, 2, 4, 8),
    ),
    "continuous-truncation": Experiment(
        "Power by the constant C", ["beta"], ("auto", "interactive", "truncated"),
        _SMOOTH | {"n1": 250}, _each("gamma", *_QUARTERS),
        "truncation_constant", (1e-6, 1e-4, 0.01, 1, 100),
    ),
}  # fmt: skip
