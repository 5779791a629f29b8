"""Reading a file that holds both groups, for `run` and `plan`."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from ldptest._arguments import make_study
from ldptest._cli import options
from ldptest._cli.terminal import note
from ldptest_client._people import MissingRule, People
from ldptest_client._table import Layout, Table
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, suggest
from ldptest_protocol.limits import MAX_CATEGORIES

both_groups_options = options.stacked(
    click.option("--group-column", metavar="NAME", help="The column with the group."),
    click.option("--groups", nargs=2, metavar="A B", help="The two to compare, if there are more."),
    options.columns,
    click.option("--categories", metavar="a,b,c", help="The labels. Quote one that has a comma."),
    click.option("--other", metavar="LABEL", help="The category for missing and unknown labels."),
    click.option(
        "--bounds",
        type=(float, float),
        multiple=True,
        metavar="LO HI",
        help="One for each --column.",
    ),
    options.missing,
)


@dataclass(frozen=True)
class BothGroups:
    domain: Domain
    # People who take part, by group.
    sizes: dict[str, int]
    people: People
    missing: MissingRule


def read_both_groups(
    file: Path,
    *,
    group_column: str | None,
    groups: tuple[str, str] | None,
    columns: tuple[str, ...],
    categories: str | None,
    other: str | None,
    bounds: tuple[tuple[float, float], ...],
    missing: MissingRule,
) -> BothGroups:
    """Takes the values of `both_groups_options`."""
    if group_column is None or not columns:
        raise InvalidInputError("name the file's columns with --group-column and --column")
    table = Table(file, Layout(columns, group_column))
    names = _group_names(table.labels(group_column), groups)
    fields = _domain(table, columns, categories, other, bounds)
    domain = make_study(dict.fromkeys(names, 2), fields, epsilon=1).domain
    people, skipped = table.people(domain, names)
    note_reading(domain, names, people, skipped, missing)
    answering = people.groups[~people.encoded.missing | (missing == "answer")]
    sizes = dict(zip(names, np.bincount(answering, minlength=2).tolist(), strict=True))
    for name, size in sizes.items():
        if size < 2:
            raise InvalidInputError(f"group {name!r} has {size} people, and needs at least 2")
    return BothGroups(domain, sizes, people, missing)


def _group_names(present: list[str], chosen: tuple[str, str] | None) -> list[str]:
    if chosen is None:
        if len(present) != 2:
            raise InvalidInputError(
                f"the group column has {len(present):,} groups; name two with --groups A B. "
                + suggest("", present)
            )
        return present
    names = []
    for name in chosen:
        index = LabelIndex(present).find(name)
        if index is None:
            raise InvalidInputError(f"the file has no group {name!r}. {suggest(name, present)}")
        names.append(present[index])
    if names[0] == names[1]:
        raise InvalidInputError("--groups must name two different groups")
    return names


def _domain(
    table: Table,
    columns: tuple[str, ...],
    categories: str | None,
    other: str | None,
    bounds: tuple[tuple[float, float], ...],
) -> dict[str, Any]:
    if bounds and (categories is not None or other is not None):
        raise InvalidInputError("give --categories or --bounds, not both")
    if len(columns) != (len(bounds) or 1):
        raise InvalidInputError("give one --bounds LO HI for each --column")
    if bounds:
        return {"bounds": bounds}
    if categories is not None:
        labels = [label.strip() for label in next(csv.reader([categories], skipinitialspace=True))]
    else:
        labels = table.labels(columns[0])
        if not 2 <= len(labels) <= MAX_CATEGORIES:
            raise InvalidInputError(
                f"column {columns[0]!r} has {len(labels):,} distinct values, and a study takes "
                f"2 to {MAX_CATEGORIES:,} categories. For numbers, give --bounds LO HI."
            )
        note(
            f"The {len(labels):,} categories were read from the file, so they are not private. "
            "A real study declares them beforehand (--categories, or --bounds for numbers).",
            "yellow",
        )
    return {"categories": labels + [other] * (other not in (None, *labels)), "other": other}


def note_reading(
    domain: Domain, names: Sequence[str], people: People, skipped: int, missing: MissingRule
) -> None:
    """Tell the holder, and nobody else, how the file was read."""
    counts = np.bincount(people.groups, minlength=2).tolist()
    groups = ", ".join(f"{g} {n:,}" for g, n in zip(names, counts, strict=True) if n)
    note(f"Read {sum(counts):,} people: {groups}.")
    if skipped:
        note(f"Left out {skipped:,} rows of other groups.")
    other = domain.other if isinstance(domain, Categorical) else None
    if absent := np.count_nonzero(people.encoded.missing):
        stand_in = f"answered as {other!r}" if other else "answered with a random value"
        note(f"{absent:,} values are missing, and {'dropped' if missing == 'drop' else stand_in}.")
    if adjusted := np.count_nonzero(people.encoded.adjusted):
        fate = f"unknown, and answered as {other!r}" if other else "out of bounds, and clipped"
        note(f"{adjusted:,} values are {fate}.")
