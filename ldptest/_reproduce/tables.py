"""An experiment's numbers, as CSV."""

import csv
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ldptest._reproduce.experiments import Experiment
from ldptest._reproduce.journal import Journal

# The separation's exponent in the paper's theorem for categories.
_THEORY = {
    ("categories", "l1", "noninteractive"): 0.75,
    ("categories", "l1", "interactive"): 0.5,
    ("categories", "l2", "noninteractive"): 0.25,
    ("categories", "l2", "interactive"): 0.0,
} | {
    (axis, problem, method): exponent
    for axis, exponent in (("epsilon", -1.0), ("n1", -0.5))
    for problem in ("l1", "l2")
    for method in ("noninteractive", "interactive")
}


def write_points(experiment: Experiment, journal: Journal, path: Path) -> None:
    names = ("separation" if experiment.finds_separation else "power", "low", "high")
    rows = []
    for curve in experiment.curves():
        for case in curve:
            measured = [f"{number:.4f}" for number in journal[case] or ()] or [""] * 3
            settings = asdict(case) | {"n2": case.n2 or case.n1, "runs": journal.runs}
            rows.append(settings | dict(zip(names, measured, strict=True)))
    _write(rows, path)


def write_exponents(experiment: Experiment, journal: Journal, path: Path) -> None:
    """The least-squares slope of each curve on log axes, over the points within range."""
    rows = []
    for curve in experiment.curves():
        found = [(getattr(c, experiment.axis), m[0]) for c in curve if (m := journal[c])]
        if len(found) < 3:
            continue
        along, separations = np.log(found).T
        (slope, _), covariance = np.polyfit(along, separations, 1, cov=True)
        first = curve[0]
        rows.append(
            {
                "problem": first.problem,
                "method": first.method,
                **{name: getattr(first, name) for name in experiment.columns[0]},
                "against": experiment.axis,
                "from": found[0][0],
                "to": found[-1][0],
                "exponent": round(slope, 3),
                "standard_error": round(np.sqrt(covariance[0, 0]), 3),
                "theory": _THEORY.get((experiment.axis, first.problem, first.method)),
            }
        )
    _write(rows, path)


def _write(rows: Iterable[Mapping[str, object]], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        for index, row in enumerate(rows):
            writer.writerows([row.keys()] * (not index) + [row.values()])
