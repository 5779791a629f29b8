"""Skewed columns of numbers, each in two groups, with close bounds and with blind ones."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np

from ldptest._simulation.distributions import Distribution, Pair, distance_of, pair_of_points
from ldptest_client._table.layout import Format, Wanted
from ldptest_client._table.table import Table
from ldptest_protocol.domains import Continuous
from ldptest_protocol.model import Floats

Bounds = tuple[float, float]

_DRAWN = 20_000


@dataclass(frozen=True)
class Column:
    name: str
    first: Floats
    second: Floats
    close: Bounds
    loose: Bounds

    def pair(self, bounds: Bounds, gap: float) -> Pair:
        """The second group is the first, but for a share of its people that makes this gap."""
        domain = Continuous(bounds=(bounds,))
        first, second = pair_of_points(
            *(domain.encode(v).values for v in (self.first, self.second))
        )
        share = min(1, gap / distance_of((first, second)))
        return first, Distribution(
            first.atoms, (1 - share) * first.weights + share * second.weights
        )


def gap_at(epsilon: float) -> float:
    """The largest gap between the two distribution functions."""
    return 0.1 if epsilon < 3 else 0.07


def in_file(
    path: Path, value: str, group: str, names: list[str], close: Bounds, loose: Bounds
) -> Column:
    """Columns that are given as numbers, from 1, mean that the file has no header."""
    form = Format(header=not value.isdigit())
    table = Table(path, Wanted([value], group, form=form, numeric=True))
    people = table.read(Continuous(bounds=(loose,)), names).people
    # Rounding undoes the error of mapping to [0, 1] and back, so that ties stay on round numbers.
    values = np.round(loose[0] + people.encoded.values[:, 0] * (loose[1] - loose[0]), 8)
    first, second = (values[~people.encoded.missing & (people.groups == at)] for at in range(2))
    return Column(f"{path.stem}: {value}", first, second, close, loose)


def demo_columns() -> Iterator[Column]:
    with resources.as_file(resources.files("ldptest") / "data" / "randhie.csv") as path:
        groups = "age_group", ["adult", "child"]
        yield in_file(path, "spending", *groups, (0, 500), (0, 40_000))
        yield in_file(path, "doctor_visits", *groups, (0, 12), (0, 1000))


def stand_ins() -> Iterator[Column]:
    draw = np.random.default_rng(0)

    def long_tail(median: float) -> Floats:
        return median * draw.lognormal(0, 1.2, _DRAWN)

    def purchases(rate: float, median: float) -> Floats:
        return np.round(long_tail(median), 2) * (draw.random(_DRAWN) < rate)

    def stars(*weights: int) -> Floats:
        return draw.choice(np.arange(1.0, 6), _DRAWN, p=np.array(weights) / sum(weights))

    def both_signs(centre: float) -> Floats:
        return np.round(centre + 300 * draw.standard_t(2, _DRAWN))

    def bell(centre: float, spread: float) -> Floats:
        return np.round(draw.normal(centre, spread, _DRAWN), 1)

    yield Column("a long tail", long_tail(100), long_tail(160), (0, 800), (0, 86_400))
    yield Column("many zeros", purchases(0.25, 40), purchases(0.4, 50), (0, 200), (0, 20_000))
    yield Column("five values", stars(1, 1, 2, 4, 2), stars(1, 1, 1, 3, 4), (1, 5), (0, 1000))
    yield Column("both signs", both_signs(50), both_signs(200), (-1500, 1500), (-1e5, 5e5))
    yield Column("37 in 1,000", bell(37, 0.5), bell(37.2, 0.5), (35, 39), (0, 1000))
    far = bell(1_234_567, 50), bell(1_234_587, 50)
    yield Column("far from zero", *far, (1_234_400, 1_234_750), (0, 1e7))


def add_file_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--file",
        nargs=6,
        action="append",
        metavar=("PATH", "VALUE", "GROUP", "FIRST,SECOND", "CLOSE", "LOOSE"),
        help="a column to use in place of the built-in ones, with bounds such as [0,500]",
    )


def real_columns(files: list[list[str]] | None = None) -> list[Column]:
    """Those of `--file`, or else the demo data's and the stand-ins."""

    def bounds(text: str) -> Bounds:
        low, high = map(float, text.strip("[]").split(","))
        return low, high

    return [
        in_file(Path(path), value, group, names.split(","), bounds(close), bounds(loose))
        for path, value, group, names, close, loose in files or ()
    ] or [*demo_columns(), *stand_ins()]
