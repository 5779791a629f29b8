"""Studies of every kind at the size that gives 80% power, and what is true in each."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

import scenarios
from columns import add_file_option, gap_at, real_columns
from ldptest._simulation.distributions import Distribution, Pair
from ldptest._simulation.problems import trial_on
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.auto.axis import Axis
from ldptest_inference.result import Effect, Estimate, Interval, Result
from sizing import people_needed

SUITES = ("categories", "numbers", "shift", "mean")
_RUNS_TO_SIZE = 300


@dataclass(frozen=True)
class Case:
    name: str
    pair: Pair
    epsilon: float
    bounds: tuple[float, float] | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def trial(self, size: int, **options: Any) -> StudyTrial:
        settings = {"epsilon": self.epsilon, "bounds": self.bounds and [self.bounds]}
        return trial_on(self.pair, (size, size), **settings, **self.options, **options)

    def size(self) -> int:
        return people_needed(self.trial, _RUNS_TO_SIZE, Seed(0))

    def results(self, size: int, runs: int, **options: Any) -> list[Result]:
        return list(islice(self.trial(size, **options).results(np.random.default_rng(1)), runs))

    def doubled(self) -> "Case":
        """Twice the difference, as far as no share falls below zero."""
        first, second = self.pair
        weights = np.maximum(2 * second.weights - first.weights, 0)
        return replace(self, pair=(first, replace(second, weights=weights / weights.sum())))

    def truth(self, compared: Effect | Estimate, group: Distribution) -> float:
        if self.bounds is None:
            labels = compared.categories if isinstance(compared, Effect) else [compared.label]
            return float(group.weights[[int(label) for label in labels]].sum())
        axis, places = Axis(*self.bounds), group.atoms[:, 0]

        def share_up_to(value: float) -> float:
            return float(group.weights @ (places <= axis.position(value) * (1 + 1e-12)))

        if isinstance(compared, Estimate):
            return share_up_to(compared.threshold or 0)
        if compared.kind == "mean":
            return axis.at(float(group.weights @ places))
        if compared.kind == "quantile":
            order = np.argsort(places)
            rank = self.options.get("quantile", 0.5)
            return axis.at(places[order][np.searchsorted(np.cumsum(group.weights[order]), rank)])
        return sum(
            (1 if high is None else share_up_to(high)) - (0 if low is None else share_up_to(low))
            for low, high in compared.ranges
        )

    def covered(self, compared: Effect | Estimate) -> dict[str, bool]:
        """For each of its intervals. A lift with no bound claims nothing, and so is not wrong."""
        first, second = (self.truth(compared, group) for group in self.pair)
        truths = {"first": first, "second": second, "difference": first - second}
        if isinstance(compared, Effect):
            truths["relative"] = first / second - 1 if second else np.inf
        return {name: _holds(getattr(compared, name), truth) for name, truth in truths.items()}


def _holds(interval: Interval | None, truth: float) -> bool:
    hair = 1e-9 * max(1, abs(truth))
    return interval is None or interval.low - hair <= truth <= interval.high + hair


def _cases(suite: str, epsilons: list[float], files: list[list[str]] | None) -> Iterator[Case]:
    for epsilon in epsilons:
        if suite == "categories":
            yield from (Case(each.name, each.pair, epsilon) for each in scenarios.categorical())
            continue
        for column in real_columns(files):
            bounds = column.close if suite == "mean" else column.loose
            options = {} if suite == "numbers" else {"question": suite}
            yield Case(column.name, column.pair(bounds, gap_at(epsilon)), epsilon, bounds, options)


def from_command_line(description: str | None) -> tuple[list[Case], int]:
    """The cases, and the runs for each."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--epsilon", type=float, nargs="+", default=[1, 4])
    add_file_option(parser)
    arguments = parser.parse_args()
    return list(_cases(arguments.suite, arguments.epsilon, arguments.file)), arguments.runs


def print_table(cases: list[Case], rows: Iterator[dict[str, float]]) -> None:
    table = []
    for case, row in zip(cases, rows, strict=True):
        if not table:
            print("case", "epsilon", *row, sep="\t")
        table.append(list(row.values()))
        print(case.name, case.epsilon, *(f"{each:.3f}" for each in table[-1]), sep="\t", flush=True)
    for summary in (np.mean, np.min, np.max):
        print(summary.__name__, "", *(f"{each:.3f}" for each in summary(table, axis=0)), sep="\t")
