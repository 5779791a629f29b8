"""`ldptest submit`."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from ldptest._cli import options
from ldptest._cli.reading import note_reading
from ldptest._cli.terminal import note, say, say_json
from ldptest_client import Client, Receipt
from ldptest_client._people import MissingRule
from ldptest_client._table import Layout, Table
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import DEFAULT_EPSILON_CEILING


@click.command()
@click.argument("file", type=options.data_file)
@click.option("--study", "study_id", required=True, metavar="ID", help="The study to answer.")
@options.columns
@click.option("--group", metavar="NAME", help="The group that everyone in the file is in.")
@click.option("--group-column", metavar="NAME", help="Or the column with each person's group.")
@click.option("--id-column", metavar="NAME", help="Recognises people if the file changes.")
@click.option(
    "--ledger",
    type=options.new_file,
    envvar="LDPTEST_LEDGER",
    show_envvar=True,
    help="Records who has answered. Keep it.  [default: in your data folder]",
)
@click.option(
    "--max-epsilon",
    type=float,
    default=DEFAULT_EPSILON_CEILING,
    show_default=True,
    help="Refuse a study that asks for more.",
)
@click.option("--budget", type=float, help="A person's most epsilon over all studies. Remembered.")
@click.option("--digest", metavar="HEX", help="Refuse a study with any other digest.")
@options.missing
@click.option("--wait/--no-wait", default=True, help="Wait for later rounds, or run again then.")
@options.server
@options.token_file
@options.as_json
def submit(
    file: Path,
    study_id: str,
    columns: tuple[str, ...],
    group: str | None,
    group_column: str | None,
    id_column: str | None,
    missing: MissingRule,
    wait: bool,
    server: str,
    token_file: Path | None,
    as_json: bool,
    **safeguards: Any,
) -> None:
    """Answer a study for the people in FILE. Only private views leave this machine.

    Takes part in every round, and can be run again after any crash. Set LDPTEST_TOKEN to the
    study's submit token.
    """
    if not columns:
        raise InvalidInputError("name the column with the value with --column")
    if (group is None) == (group_column is None):
        raise InvalidInputError("give either --group NAME or --group-column NAME")
    token = options.require_token(token_file, "the study's submit token")
    with Client(server, study_id, token, **safeguards) as client:
        study = client._study()
        note(f"Study {study.name!r}, at epsilon {study.epsilon:g}.")
        table = Table(file, Layout(columns, group_column, group, id_column))
        people, skipped = table.people(study.domain, study.group_names)
        if not len(people.groups):
            raise InvalidInputError("no row is in group {!r} or {!r}".format(*study.group_names))
        note_reading(study.domain, study.group_names, people, skipped, missing)
        receipt = client._take_part(study, people, missing, wait)
    if as_json:
        say_json(dataclasses.asdict(receipt))
    else:
        _show_receipt(receipt, wait)


def _show_receipt(receipt: Receipt, waited: bool) -> None:
    say(f"Sent {receipt.sent:,} private views.")
    if receipt.earlier:
        say(f"{receipt.earlier:,} people had answered before, and were not asked again.")
    if receipt.late:
        say(f"{receipt.late:,} views arrived after their round closed, and do not count.")
    if receipt.unasked:
        why = "the study ended first" if waited else "run this again when the next round is open"
        say(f"{receipt.unasked:,} people have not answered: {why}.")
