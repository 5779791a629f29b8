"""`ldptest run` and `ldptest demo`."""

import csv
import signal
import sys
from importlib import resources
from pathlib import Path
from typing import Any

import click
import numpy as np

from ldptest._arguments import make_study
from ldptest._cli import options
from ldptest._cli.results import follow, show_result
from ldptest._cli.submit import note_reading
from ldptest._cli.terminal import note
from ldptest._rehearsal import rehearse
from ldptest_client._people import MissingRule
from ldptest_client._table import Layout, Table
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, suggest
from ldptest_protocol.limits import MAX_CATEGORIES
from ldptest_server.procedures.course import Course


@click.command()
@click.argument("file", type=options.existing_file)
@click.option("--group-column", required=True, metavar="NAME", help="The column with the group.")
@click.option("--groups", nargs=2, metavar="A B", help="The two to compare, if there are more.")
@options.columns
@click.option("--categories", metavar="a,b,c", help="The labels. Quote one that has a comma.")
@click.option("--other", metavar="LABEL", help="The category for missing and unknown labels.")
@click.option(
    "--bounds", type=(float, float), multiple=True, metavar="LO HI", help="One for each --column."
)
@click.option("--epsilon", type=float, required=True, help="Each person's privacy loss.")
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="The test.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The test's level.")
@click.option("--n-resamples", type=int, help="Force this many relabellings.")
@click.option("--radius", type=float, help="R of the paper's continuous methods.")
@click.option("--smoothness", type=float, help="s of the paper's continuous methods.")
@click.option("--beta", type=float, help="The type II error in the paper's formulas.")
@click.option("--truncation-constant", type=float, help="Scales the paper's truncation levels.")
@options.missing
@options.as_json
def run(
    file: Path,
    group_column: str,
    groups: tuple[str, str] | None,
    columns: tuple[str, ...],
    categories: str | None,
    other: str | None,
    bounds: tuple[tuple[float, float], ...],
    missing: MissingRule,
    as_json: bool,
    **settings: Any,
) -> None:
    """Rehearse a study on a file that you already hold.

    Starts an aggregator and a client process for each group on loopback, runs the study over
    HTTP, prints the result and cleans up.
    """
    table = Table(file, Layout(columns, group_column))
    names = _group_names(table.labels(group_column), groups)
    domain = _domain(table, columns, categories, other, bounds)
    draft = make_study(dict.fromkeys(names, 2), domain, **settings)
    people, skipped = table.people(draft.domain, names)
    note_reading(draft, people, skipped, missing)
    answering = people.groups[~people.encoded.missing | (missing == "answer")]
    sizes = dict(zip(names, np.bincount(answering, minlength=2).tolist(), strict=True))
    for name, size in sizes.items():
        if size < 2:
            raise InvalidInputError(f"group {name!r} has {size} people, and needs at least 2")
    study = make_study(sizes, domain, **settings)
    note(f"Running method {Course(study).method} over HTTP, with a client process for each group.")
    # Leave through the clean-up code when asked to stop.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    _, result = rehearse(study, people, missing, follow)
    show_result(result, as_json)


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


@click.command()
@click.option("--epsilon", type=float, default=1.0, show_default=True, help="The privacy loss.")
@click.option("--method", default="interactive", show_default=True, help="The test.")
@options.as_json
@click.pass_context
def demo(context: click.Context, /, **settings: Any) -> None:
    """Run a study on real data: is self-rated health the same for children and adults?

    The data are 5,912 people of the RAND Health Insurance Experiment.
    """
    note("Self-rated health of children and adults, from the RAND Health Insurance Experiment.")
    with resources.as_file(resources.files("ldptest") / "data" / "randhie.csv") as file:
        context.invoke(
            run,
            file=file,
            group_column="age_group",
            groups=("child", "adult"),
            columns=("health",),
            categories="excellent,good,fair,poor",
            bounds=(),
            **settings,
        )
