"""`ldptest submit`."""

import dataclasses
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import click

from ldptest._cli import options
from ldptest._cli.dry_run import show_dry_run
from ldptest._cli.file_format import format_options, take_format
from ldptest._cli.reading_notes import note_reading
from ldptest._cli.terminal import confirm, note, say, say_json
from ldptest_client._ledger import scratch_copy
from ldptest_client._participant import Participant, Receipt
from ldptest_client._people import MissingRule, People, group_index
from ldptest_client._settings import Settings
from ldptest_client._standing import Preview
from ldptest_client._table.layout import Wanted
from ldptest_client._table.table import Reading, Table
from ldptest_protocol.domains import Categorical
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import DEFAULT_EPSILON_CEILING
from ldptest_protocol.study import Study


@click.command()
@click.argument("file", type=options.data_file)
@click.option("--study", "study_id", required=True, metavar="ID", help="The study to answer.")
@options.columns
@click.option(
    "--group", type=options.text, metavar="NAME", help="The group that everyone in the file is in."
)
@click.option(
    "--group-column",
    type=options.text,
    metavar="NAME",
    help="Or the column with each person's group.",
)
@click.option(
    "--id-column", type=options.text, metavar="NAME", help="Recognises people if the file changes."
)
@click.option("--dry-run", is_flag=True, help="Show what would be sent, and send nothing.")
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
@options.yes
@format_options
@options.server
@options.ca_file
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
    dry_run: bool,
    ledger: Path | None,
    wait: bool,
    yes: bool,
    server: str,
    token_file: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Answer a study for the people in FILE. Only private views leave this machine.

    FILE is a table (CSV, a workbook, Parquet, JSON Lines, Stata, SPSS or SAS), or - for standard
    input. All of it is checked before anyone answers. Takes part in every round, and can be run
    again after any crash. Set LDPTEST_TOKEN to the study's submit token.
    """
    if not columns:
        raise InvalidInputError("name the column with the value with --column")
    if (group is None) == (group_column is None):
        raise InvalidInputError("give either --group NAME or --group-column NAME")
    token = options.require_token(token_file, "the study's submit token")
    wanted = Wanted(columns, group_column, group, id_column, take_format(arguments))
    readings: list[tuple[Study, Reading]] = []

    def read(study: Study) -> People:
        note(f"Study {study.name!r}, at epsilon {study.epsilon:g}.")
        reading = _read(file, wanted, study)
        # Looking for near labels takes a time that the aggregator could measure, and inflate.
        note_reading(reading, study.domain, study.group_names, missing, hints=dry_run)
        readings.append((study, reading))
        return reading.people

    def approve(preview: Preview) -> None:
        if preview.beyond_plan:
            confirm("Go on, with more people than planned?", yes, "nothing new was sent")

    with (
        scratch_copy(ledger) if dry_run else nullcontext(ledger) as in_use,
        closing(Participant(server, study_id, token, Settings(in_use, **arguments))) as participant,
    ):
        if dry_run:
            preview = participant.preview(read, missing)
            show_dry_run(*readings[0], preview, as_json)
            return
        receipt = participant.answer_for_many(read, missing, wait, approve)
    if as_json:
        say_json(dataclasses.asdict(receipt))
    else:
        _show_receipt(receipt, wait)


def _read(file: Path, wanted: Wanted, study: Study) -> Reading:
    domain = study.domain
    categories = domain.categories if isinstance(domain, Categorical) else ()
    needed = 1 if isinstance(domain, Categorical) else domain.dimensions
    if len(wanted.columns) != needed:
        raise InvalidInputError(f"the study takes {needed} --column, not {len(wanted.columns)}")
    if wanted.group is not None:
        group_index(study.group_names, wanted.group)
    wanted = dataclasses.replace(
        wanted, numeric=not categories, groups=study.group_names, categories=categories
    )
    return Table(file, wanted).read(domain, study.group_names)


def _show_receipt(receipt: Receipt, waited: bool) -> None:
    say(f"Sent {receipt.sent:,} private views.")
    if receipt.earlier:
        say(f"{receipt.earlier:,} people had answered before, and were not asked again.")
        if receipt.sent:
            say("Any of their views that had not been delivered are among those sent.")
    if receipt.late:
        say(
            f"{receipt.late:,} views arrived when their round was closed or full, and do not count."
        )
    if receipt.unasked:
        why = (
            "the study ended first, or is full"
            if waited
            else "if another round opens, run this again"
        )
        say(f"{receipt.unasked:,} people have not answered: {why}.")
