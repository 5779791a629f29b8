"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ldptest._cli.value_lists import ValueList
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_GROUPS

Command = Callable[..., Any]

existing_file = click.Path(exists=True, dir_okay=False, path_type=Path)
# A table of people, or "-" for standard input.
data_file = click.Path(exists=True, allow_dash=True, path_type=Path)
new_file = click.Path(dir_okay=False, path_type=Path)


def text(argument: str) -> str:
    """A name or label. Under an ASCII locale, its UTF-8 arrives undecoded."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


group_names = ValueList(text, 2, MAX_GROUPS, pair=True)
low_and_high = ValueList(float, 2, 2, pair=True)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
yes = click.option("--yes", is_flag=True, help="Do not ask first, even at a terminal.")
server = click.option(
    "--server",
    envvar="LDPTEST_SERVER",
    default="http://127.0.0.1:8000",
    show_default=True,
    show_envvar=True,
    metavar="URL",
    help="The aggregator.",
)
ca_file = click.option(
    "--ca-file",
    envvar="LDPTEST_CA_FILE",
    type=existing_file,
    show_envvar=True,
    help="Trust only these certificates for https, in PEM form.",
)
columns = click.option(
    "--column",
    "columns",
    type=text,
    multiple=True,
    metavar="NAME",
    help="The column with the sensitive value. Repeat it for more dimensions.",
)
missing = click.option(
    "--missing",
    type=click.Choice(["answer", "drop"]),
    default="answer",
    show_default=True,
    help="Answer for people with a missing value, or drop them, which reveals how many they are.",
)
token_file = click.option(
    "--token-file",
    envvar="LDPTEST_TOKEN_FILE",
    type=new_file,
    show_envvar=True,
    help="A file that holds the token. Given here, it overrides LDPTEST_TOKEN.",
)


def stacked(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda c, option: option(c), options[::-1], command)


# What a study asks, for `run` and `plan`. Each is None if it is not given.
QUESTION_SETTINGS = ("question", "alternative", "quantile", "scores", "live", "looks")
question_options = stacked(
    click.option(
        "--question",
        type=click.Choice(["distribution", "mean", "shift"]),
        help="Any difference, the mean, or whether one group tends to be higher.  "
        "[default: distribution]",
    ),
    click.option(
        "--alternative",
        type=click.Choice(["two-sided", "less", "greater"]),
        help="For a rate, mean or shift: the first group, or each arm, against the other.",
    ),
    click.option(
        "--quantile",
        type=float,
        help="The quantile that shift compares.  [default: 0.5, the median]",
    ),
    click.option(
        "--scores",
        type=ValueList(float, 2),
        metavar="1,2,3",
        help="A number for each category, for a mean.",
    ),
    click.option(
        "--live", is_flag=True, default=None, help="People come once, and answer at once."
    ),
    click.option(
        "--looks",
        type=int,
        help="How many times the study may stop, the end included. Implies --live.",
    ),
)


def find_token(file: Path | None) -> str | None:
    """Tokens are never arguments, which other users of the machine could read."""
    typed = click.get_current_context().get_parameter_source("token_file")
    token = os.environ.get("LDPTEST_TOKEN", "").strip()
    if token and typed is not ParameterSource.COMMANDLINE:
        return token
    return file.read_text(errors="replace").strip() if file and file.exists() else None


def require_token(file: Path | None, which: str) -> str:
    token = find_token(file)
    if not token:
        absent = f"{file} is missing or empty: " if file else ""
        raise InvalidInputError(f"{absent}set LDPTEST_TOKEN to {which}, or give it in --token-file")
    return token
