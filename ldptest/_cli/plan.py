"""`ldptest plan`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ldptest._arguments import make_domain
from ldptest._cli import options
from ldptest._cli.reading import both_groups_options, read_both_groups, split_categories
from ldptest._cli.terminal import progress_bar, say, say_json, say_table
from ldptest._planning.answer import Alternative, Plan
from ldptest._planning.effects import Given, pilot_effect
from ldptest._planning.planner import make_plan
from ldptest._planning.request import ask, shares_effect
from ldptest_protocol.domains import Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_GROUP_SIZE

_SETTINGS = ("epsilon", "distance", "ratio", "power", "alpha", "method")
_EXAMPLES = """\b
Examples:
  ldptest plan --epsilon 1 --shares 0.19 0.17
  ldptest plan --epsilon 1 --shares 50,30,20 45,30,25
  ldptest plan --epsilon 2 --bounds 0 100 --distance 0.05
  ldptest plan --epsilon 1 --categories 8 --people 20000
  ldptest plan pilot.csv --group-column arm --column answer --epsilon 1
"""


@click.command(short_help="Find how many people a study needs.", epilog=_EXAMPLES)
@click.argument("file", type=options.data_file, required=False)
@click.option("--epsilon", type=float, required=True, help="Each person's privacy loss.")
@click.option(
    "--shares",
    nargs=2,
    metavar="A B",
    help="Each group's shares of the categories, joined by commas; or one rate each.",
)
@click.option(
    "--distance",
    type=float,
    help="The largest gap in the share of a set of categories, or of those below a point.",
)
@click.option("--people", type=int, multiple=True, help="A group's size. Twice if they differ.")
@click.option("--ratio", type=float, help="The second group's size over the first's.")
@click.option("--power", type=float, default=0.8, show_default=True, help="The power wanted.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The test's level.")
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="The test.")
@click.option("--compare/--no-compare", default=True, help="Add other methods and epsilons.")
@both_groups_options
@options.as_json
def plan(
    file: Path | None,
    shares: tuple[str, str] | None,
    people: tuple[int, ...],
    compare: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Find how many people a study needs, or what the people in hand can show.

    State the difference with --shares, --distance or a pilot FILE.
    """
    settings = {name: arguments.pop(name) for name in _SETTINGS}
    names: Sequence[str] = ("the first group", "the second")
    given: Given | None = None
    if file is None:
        domain = _stated_domain(arguments, required=shares is None)
        if shares:
            given = shares_effect((_numbers(shares[0]), _numbers(shares[1])), domain)
    elif shares:
        raise InvalidInputError("give --shares or a pilot file, not both")
    else:
        read = read_both_groups(file, **arguments)
        domain, names = read.domain, list(read.sizes)
        first, second = (group.values for group in read.by_group().values())
        given = pilot_effect(domain, first, second)
    question = ask(domain, given, people=people or None, **settings)
    with progress_bar("Simulating") as progress:
        answer = make_plan(question, compare, progress)
    if as_json:
        say_json(answer)
    else:
        _show(answer, names)


def _stated_domain(arguments: dict[str, Any], *, required: bool) -> Domain | None:
    if arguments["columns"] or arguments["group_column"]:
        raise InvalidInputError("--column and --group-column need a pilot FILE")
    text, bounds = arguments["categories"], arguments["bounds"] or None
    if text is None and bounds is None:
        if required:
            raise InvalidInputError("give --shares, --categories, --bounds or a pilot FILE")
        return None
    return make_domain(text and split_categories(text), bounds)


def _numbers(text: str) -> list[float]:
    parts = [part.strip() for part in text.split(",")]
    try:
        return [float(part[:-1]) / 100 if part.endswith("%") else float(part) for part in parts]
    except ValueError:
        raise InvalidInputError(f"shares: {text!r} is not numbers joined by commas") from None


def _in_words(sizes: tuple[int, int], names: Sequence[str]) -> str:
    if sizes[0] == sizes[1]:
        return f"{sizes[0]:,} people a group"
    return f"{sizes[0]:,} people in {names[0]} and {sizes[1]:,} in {names[1]}"


def _show(answer: Plan, names: Sequence[str]) -> None:
    at, target = f"at epsilon {answer.epsilon:g}", f"{answer.target_power:.0%} power"
    if answer.people and answer.power_interval:
        low, high = answer.power_interval
        can = "can" if answer.enough else "cannot"
        say(f"This difference {can} be reliably seen {at} with the people in hand.", "bold")
        say(
            f"With {_in_words(answer.people, names)}, the power is {answer.power:.0%} "
            f"({low:.0%} to {high:.0%})."
        )
    if answer.people_needed:
        say(f"{target} {at} needs {_in_words(answer.people_needed, names)}.", "bold")
    elif answer.distance is not None:
        say(f"{target} {at} needs more than {MAX_GROUP_SIZE:,} people a group.", "bold")
    if answer.people:
        who = _in_words(answer.people, names)
        if answer.smallest_distance is None:
            say(f"No difference of this shape reaches {target} with {who}.")
        else:
            say(f"The smallest distance that {who} can show is {answer.smallest_distance:g}.")
    say()
    say(f"  Method    {answer.method}, at alpha {answer.alpha:g}")
    if answer.distance is not None:
        say(f"  Distance  {answer.distance:.3g}")
    say(f"  Assumed   {answer.shape}")
    if answer.alternatives:
        say()
        measure = "Smallest distance" if answer.distance is None else "People needed, in all"
        own = Alternative.model_validate(answer.model_dump())
        say_table(
            ["Method", "Epsilon", measure],
            (_row(answer, each) for each in (own, *answer.alternatives)),
        )
        say("The rows after the first are rough, to about 20%.", "dim")
    for warning in answer.warnings:
        say(f"\nWarning: {warning}", "yellow")


def _row(answer: Plan, each: Alternative) -> list[str]:
    measure = "out of reach"
    if each.people_needed:
        measure = f"{sum(each.people_needed):,}"
    elif answer.distance is None and each.smallest_distance:
        measure = f"{each.smallest_distance:.2g}"
    return [each.method, "no privacy" if each.epsilon is None else f"{each.epsilon:g}", measure]
