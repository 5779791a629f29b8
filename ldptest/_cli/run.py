"""`ldptest run` and `ldptest demo`."""

import signal
import sys
from importlib import resources
from pathlib import Path
from typing import Any

import click

from ldptest._arguments import make_study
from ldptest._caveats import with_caveats
from ldptest._cli import options
from ldptest._cli.reading import groups_options, read_groups
from ldptest._cli.results import follow, html_option, refuse_to_replace, save_html, show_result
from ldptest._cli.terminal import note
from ldptest._rehearsal import rehearse
from ldptest_client._table import is_standard_input
from ldptest_inference.course import Course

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


@click.command()
@click.argument("file", type=options.data_file)
@groups_options
@click.option("--epsilon", type=float, required=True, help="Each person's privacy loss.")
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="The test.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The test's level.")
@click.option("--n-resamples", type=int, help="Force this many relabellings.")
@click.option("--radius", type=float, help="R of the paper's continuous methods.")
@click.option("--smoothness", type=float, help="s of the paper's continuous methods.")
@click.option("--beta", type=float, help="The type II error in the paper's formulas.")
@click.option("--truncation-constant", type=float, help="Scales the paper's truncation levels.")
@html_option
@options.as_json
def run(file: Path, html: Path | None, as_json: bool, title: str = "", **arguments: Any) -> None:
    """Rehearse a study on a file that you already hold.

    Starts an aggregator and a client process for each group on loopback, runs the study over
    HTTP, prints the result and cleans up.
    """
    refuse_to_replace(sys.stdin.buffer if is_standard_input(file) else file, html)
    settings = {name: arguments.pop(name) for name in _SETTINGS}
    read = read_groups(file, **arguments)
    study = make_study(read.sizes, read.domain.model_dump(), control=read.control, **settings)
    note(f"Running method {Course(study).method} over HTTP, with a client process for each group.")
    # Leave through the clean-up code when asked to stop.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    result = rehearse(study, read.people.of_rows(read.answering), follow)
    columns = arguments["columns"]
    result = with_caveats(result, study.domain, read.by_group(), columns)
    show_result(result, as_json, columns)
    if html:
        title = title or f"{', '.join(columns)} by {arguments['group_column']}"
        save_html(html, title, study, result, columns)


@click.command(short_help="Run a study on real data that ships with ldptest.")
@click.option("--epsilon", type=float, default=1.0, show_default=True, help="The privacy loss.")
@click.option("--method", default="auto", show_default=True, help="The test.")
@html_option
@options.as_json
@click.pass_context
def demo(context: click.Context, /, **settings: Any) -> None:
    """Run a study on real data: is self-rated health the same for children and adults?

    The data are 5,912 people of the RAND Health Insurance Experiment.
    """
    title = "Self-rated health of children and adults"
    note(f"{title}, from the RAND Health Insurance Experiment.")
    with resources.as_file(resources.files("ldptest") / "data" / "randhie.csv") as file:
        context.invoke(
            run,
            file=file,
            title=title,
            group_column="age_group",
            groups=("child", "adult"),
            columns=("health",),
            categories="excellent,good,fair,poor",
            bounds=(),
            **settings,
        )
