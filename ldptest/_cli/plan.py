"""`ldptest plan`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from ldptest._arguments import make_domain
from ldptest._cli import options
from ldptest._cli.group_options import groups_options, split_categories
from ldptest._cli.plan_report import show_plan
from ldptest._cli.terminal import progress_bar, say_json
from ldptest._cli.value_lists import ValueList
from ldptest._planning.planner import make_plan
from ldptest._planning.request import Known, group_names, make_design
from ldptest._planning.stating import Statement
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_GROUPS

_SETTINGS = ("epsilon", "ratio", "arms", "power", "alpha", "method", *options.QUESTION_SETTINGS)
_EXAMPLES = """\b
Examples:
  ldptest plan --epsilon 1 --baseline 10% --lift 20% --looks 5
  ldptest plan --epsilon 1 --shares 0.19,0.17
  ldptest plan --epsilon 1 --shares 50,30,20 --shares 45,30,25
  ldptest plan --epsilon 2 --bounds 0,100 --question mean --difference 3 --arms 2
  ldptest plan --epsilon 1 --categories 8 --people 20000
  ldptest plan pilot.csv --group-column arm --column answer --epsilon 1
"""


def number(text: str) -> float:
    """Takes 19% for 0.19."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


@click.command(short_help="Find how many people a study needs.", epilog=_EXAMPLES)
@click.argument("file", type=options.data_file, required=False)
@click.option("--epsilon", type=float, required=True, help="Each person's privacy loss.")
@click.option("--baseline", type=number, help="The control's rate, mean or quantile.")
@click.option("--lift", type=number, help="How far above the baseline: 0.2 or 20%.")
@click.option("--difference", type=number, help="How far above the baseline, in its units.")
@click.option("--spread", type=float, help="The standard deviation of the control's numbers.")
@click.option(
    "--shares",
    type=ValueList(str, 2, pair=True),
    multiple=True,
    metavar="A,B",
    help="Each group's rate. Or a group's shares of the categories, and again for each other.",
)
@click.option(
    "--distance",
    type=float,
    help="The largest gap in the share of a set of categories, or of those below a point.",
)
@click.option(
    "--people",
    type=ValueList(int),
    multiple=True,
    metavar="N,M",
    help="The size of every group, or of each.",
)
@click.option("--ratio", type=float, help="The last group's size over each other's.")
@click.option("--arms", type=int, help="How many groups are compared with the control.")
@options.question_options
@click.option("--power", type=float, default=0.8, show_default=True, help="The power wanted.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The test's level.")
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="The test.")
@click.option("--compare/--no-compare", default=True, help="Add other questions and epsilons.")
@groups_options
@options.as_json
def plan(
    file: Path | None,
    shares: tuple[tuple[str, ...], ...],
    people: tuple[tuple[int, ...], ...],
    compare: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Find how many people a study needs, or what the people in hand can show.

    State the difference with --lift, --difference, --shares, --distance or a pilot FILE.
    """
    settings = {name: arguments.pop(name) for name in _SETTINGS}
    said = Statement(*(arguments.pop(field.name) for field in fields(Statement)))
    if file is None:
        known = _stated(arguments, shares, said, settings["arms"])
    elif shares:
        raise InvalidInputError("give --shares or a pilot file, not both")
    else:
        from ldptest._cli.reading import read_groups

        read = read_groups(file, **arguments)
        values = {name: group.values for name, group in read.by_group().items()}
        known = Known.from_pilot(values, read.domain, read.control)
    sizes = [size for listed in people for size in listed]
    design = make_design(known, said, people=sizes or None, **settings)
    with progress_bar("Simulating") as progress:
        answer = make_plan(design, compare, progress)
    if as_json:
        say_json(answer)
    else:
        show_plan(answer)


def _stated(
    arguments: dict[str, Any],
    shares: tuple[tuple[str, ...], ...],
    said: Statement,
    arms: int | None,
) -> Known:
    if arguments["columns"] or arguments["group_column"]:
        raise InvalidInputError("--column and --group-column need a pilot FILE")
    text, bounds, domain = arguments["categories"], arguments["bounds"] or None, None
    if text is not None or bounds is not None:
        domain = make_domain(text and split_categories(text), bounds)
    elif not shares and said.baseline is None:
        raise InvalidInputError("give --baseline, --shares, --categories, --bounds or a pilot FILE")
    if not shares:
        return Known.from_domain(domain, arms, arguments["control"])
    groups = shares[0] if len(shares) == 1 else [",".join(group) for group in shares]
    names = arguments["groups"] or group_names(len(groups))
    if len(names) != len(groups) or len(groups) > MAX_GROUPS:
        raise InvalidInputError(f"shares: expected them for each group, up to {MAX_GROUPS}")
    named = dict(zip(names, map(_numbers, groups), strict=True))
    return Known.from_shares(named, domain, arguments["control"])


def _numbers(text: str) -> list[float]:
    try:
        return [number(part.strip()) for part in text.split(",")]
    except ValueError:
        raise InvalidInputError(f"shares: {text!r} is not numbers joined by commas") from None
