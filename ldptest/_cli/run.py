"""`ldptest run` and `ldptest demo`."""

import signal
import sys
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import click

from ldptest._arguments import make_study
from ldptest._caveats import with_caveats
from ldptest._cli import options
from ldptest._cli.group_options import groups_options
from ldptest._cli.reading import read_groups
from ldptest._cli.results import (
    follow,
    html_option,
    refuse_to_replace,
    report,
)
from ldptest._cli.terminal import note
from ldptest._cli.value_lists import split_values
from ldptest._rehearsal import rehearse
from ldptest_client._table.layout import is_standard_input
from ldptest_inference.course import Course
from ldptest_protocol.domains import Categorical
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import quote
from ldptest_protocol.study import Study

_SETTINGS = (
    "epsilon",
    "method",
    "alpha",
    "n_resamples",
    "radius",
    "smoothness",
    "beta",
    "truncation_constant",
)
_value_name_option = click.option(
    "--value-name",
    "value_names",
    type=options.text,
    multiple=True,
    metavar="NAME",
    help="What the result calls the value; one for each --column.  [default: the column's name]",
)


@click.command()
@click.argument("file", type=options.data_file)
@groups_options
@click.option("--epsilon", type=float, required=True, help="Each person's privacy loss.")
@options.question_options
@_value_name_option
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="The test.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The test's level.")
@click.option("--n-resamples", type=int, help="Force this many relabellings.")
@click.option("--radius", type=float, help="R of the paper's continuous methods.")
@click.option("--smoothness", type=float, help="s of the paper's continuous methods.")
@click.option("--beta", type=float, help="The type II error in the paper's formulas.")
@click.option("--truncation-constant", type=float, help="Scales the paper's truncation levels.")
@html_option
@options.as_json
def run(
    file: Path,
    value_names: tuple[str, ...],
    html: Path | None,
    as_json: bool,
    title: str = "",
    **arguments: Any,
) -> None:
    """Rehearse a study on a file that you already hold.

    Starts an aggregator and a client process for each group on loopback, runs the study over
    HTTP, prints the result and cleans up. With --live, the rows come as one-time visitors, in
    random order. For example, a rate and a mean:

    \b
      ldptest run test.csv --group-column arm --control old --epsilon 1 \\
        --column visit --categories 0,1
      ldptest run test.csv --group-column arm --groups new,old --epsilon 1 \\
        --column hours --bounds 0,100 --question mean
    """
    refuse_to_replace(sys.stdin.buffer if is_standard_input(file) else file, html)
    settings = {name: arguments.pop(name) for name in (*_SETTINGS, *options.QUESTION_SETTINGS)}
    read = read_groups(file, **arguments)
    names = _value_names(value_names, arguments["columns"])
    if value_names:
        settings["value_name"] = names[0] if len(names) == 1 else names
    domain = read.domain.model_dump()
    study = make_study(read.sizes, domain, columns=names, control=read.control, **settings)
    if settings["scores"] and arguments["categories"] is None:
        _note_scores(study)
    clients = "each row as a visitor" if study.is_live else "a client process for each group"
    note(f"Running method {Course(study).method} over HTTP, with {clients}.")
    # Leave through the clean-up code when asked to stop.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    result = rehearse(study, read.people.of_rows(read.answering), follow)
    result = with_caveats(result, study, read.by_group(), names)
    title = title or f"{', '.join(names)} by {_named(arguments['group_column'])}"
    report(result, as_json, html, title, study, names)


def _value_names(given: Sequence[str], columns: Sequence[str]) -> list[str]:
    # A lone column's name may hold a comma without quotes.
    names = split_values(given[0]) if len(given) == 1 < len(columns) else list(given)
    if given and len(names) != len(columns):
        raise InvalidInputError("give one --value-name for each --column")
    return names or [_named(column) for column in columns]


def _named(column: str) -> str:
    """A column that is taken by its number must not read as a value."""
    name = " ".join(column.split())
    return f"column {name}" if name.isdecimal() else name


def _note_scores(study: Study) -> None:
    assert isinstance(study.domain, Categorical)
    pairs = zip(study.domain.categories, study.scores or (), strict=True)
    listed = ", ".join(f"{quote(label)} {score:g}" for label, score in pairs)
    note(f"The scores are {listed}. To choose their order, give --categories.", "yellow")


@click.command(short_help="Run a study on real data that ships with ldptest.")
@click.option("--epsilon", type=float, default=1.0, show_default=True, help="The privacy loss.")
@click.option("--method", default="auto", show_default=True, help="The test.")
@options.question_options
@click.option("--control", metavar="NAME", help="child or adult: the other is compared with it.")
@_value_name_option
@html_option
@options.as_json
@click.pass_context
def demo(context: click.Context, /, **settings: Any) -> None:
    """Run a study on real data: is self-rated health the same for children and adults?

    The data are 5,912 people of the RAND Health Insurance Experiment. A mean scores health from 4
    (excellent) to 1 (poor). A shift needs numbers, so it compares medical spending.
    """
    title = "Self-rated health of children and adults"
    value: dict[str, Any] = {"columns": ("health",), "categories": "excellent,good,fair,poor"}
    if settings["question"] == "mean":
        settings["scores"] = settings["scores"] or (4, 3, 2, 1)
    elif settings["question"] == "shift":
        title = "Medical spending of children and adults"
        value = {"columns": ("spending",), "bounds": ((0, 40_000),)}
    note(f"{title}, from the RAND Health Insurance Experiment.")
    with resources.as_file(resources.files("ldptest") / "data" / "randhie.csv") as file:
        context.invoke(
            run,
            file=file,
            title=title,
            group_column="age_group",
            groups=("child", "adult"),
            **{"bounds": ()} | value,
            **settings,
        )
