"""`ldptest reproduce`."""

from itertools import chain
from pathlib import Path

import click

from ldptest._cli.terminal import progress_bar, say
from ldptest._reproduce import tables
from ldptest._reproduce.experiments import EXPERIMENTS
from ldptest._reproduce.journal import Journal

_PAPER_RUNS, _QUICK_RUNS = 2000, 60


@click.command(
    short_help="Run the paper's experiments.",
    epilog="\b\nNames:\n" + "\n".join(f"  {name}" for name in EXPERIMENTS),
)
@click.argument("name", type=click.Choice(list(EXPERIMENTS)), required=False, metavar="[NAME]")
@click.option("--quick", is_flag=True, help=f"{_QUICK_RUNS} runs a point, not {_PAPER_RUNS:,}.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="ldptest-reproduce",
    show_default=True,
    help="The folder for tables and figures.",
)
def reproduce(name: str | None, quick: bool, out: Path) -> None:
    """Run the paper's experiments, or one of them, and write CSV files and figures.

    After an interruption, the same command goes on where it stopped.
    """
    # Matplotlib takes long to import, which other commands need not pay.
    from ldptest._reproduce.figures import draw

    out.mkdir(parents=True, exist_ok=True)
    journal = Journal(out, _QUICK_RUNS if quick else _PAPER_RUNS)
    for each in [name] if name else EXPERIMENTS:
        experiment = EXPERIMENTS[each]
        with progress_bar(each) as progress:
            journal.complete(chain.from_iterable(experiment.curves()), progress)
        written = [out / f"{each}.csv", out / f"{each}.png"]
        tables.write_points(experiment, journal, written[0])
        draw(experiment, journal, written[1])
        if experiment.finds_separation:
            written.append(out / f"{each}-exponents.csv")
            tables.write_exponents(experiment, journal, written[2])
        say("\n".join(map(str, written)))
