"""`ldptest study ...`: the operator's commands."""

import functools
import sys
from pathlib import Path
from typing import Any

import click

from ldptest._cli import options
from ldptest._cli.results import follow, html_option, report, whole_file
from ldptest._cli.status import note_how_to_close, show_status
from ldptest._cli.terminal import confirm, note, say, say_json
from ldptest._operator import Operator
from ldptest._specification import read_specification
from ldptest_protocol.limits import MAX_ROUNDS
from ldptest_server import progress

_PATIENCE_WHILE_WAITING = 600
_SECONDS_FOR_A_STEP = 30


@click.group()
def study() -> None:
    """Create, follow and end studies. Set LDPTEST_TOKEN to the operator's token."""


def _as_operator(command: options.Command) -> options.Command:
    @options.server
    @options.token_file
    @options.ca_file
    @functools.wraps(command)
    def connected(
        server: str, token_file: Path | None, ca_file: Path | None, **arguments: Any
    ) -> None:
        token = options.require_token(token_file, "the operator's token")
        patience = _PATIENCE_WHILE_WAITING if arguments.get("wait") else 5
        with Operator(server, token, patience, ca_file=ca_file) as operator:
            command(operator, **arguments)

    return connected


_study_id = click.argument("study_id", metavar="ID")


@study.command()
@click.argument("specification", metavar="SPEC.toml", type=options.existing_file)
@options.as_json
@_as_operator
def create(operator: Operator, specification: Path, as_json: bool) -> None:
    """Create a study, and print its id and submit token."""
    created = operator.create(read_specification(specification))
    if as_json:
        say_json(created)
    else:
        for field, value in created.model_dump(exclude={"notes"}).items():
            say(f"{field}: {value}")
    for text in created.notes:
        note(f"Note: {text}", "yellow")


@study.command("list")
@options.as_json
@_as_operator
def list_(operator: Operator, as_json: bool) -> None:
    """List the studies, newest first."""
    studies = operator.studies()
    if as_json:
        say_json({"studies": [summary.model_dump(mode="json") for summary in studies]})
    elif not studies:
        say("There are no studies.")
    for each in () if as_json else studies:
        say(f"{each.id}  {each.state:<10}  {each.reports:>11,} of {each.planned:<11,}  {each.name}")


@study.command()
@_study_id
@options.as_json
@_as_operator
def status(operator: Operator, study_id: str, as_json: bool) -> None:
    """Show a study's state and its reports so far."""
    show_status(operator.status(study_id), as_json)


@study.command()
@_study_id
@options.yes
@options.as_json
@_as_operator
def close(operator: Operator, study_id: str, yes: bool, as_json: bool) -> None:
    """Close the open round with the reports that it has.

    The next round then opens, or the study ends. To stop a live study, use `end`.
    """
    before = operator.status(study_id)
    if before.state != "collecting":
        note(f"No round is open: the study is {before.state}.")
    else:
        then = progress.of_closing(before)
        note(f"Closing round {before.round}. {then.text}")
        if then.wastes_answers:
            confirm("End the study, even as inconclusive?", yes, "nothing was closed")
        operator.close_round(study_id, before.round)
    operator.wait_for_round(study_id, before.round, _SECONDS_FOR_A_STEP)
    show_status(operator.status(study_id), as_json)


@study.command()
@_study_id
@options.yes
@options.as_json
@_as_operator
def end(operator: Operator, study_id: str, yes: bool, as_json: bool) -> None:
    """End a study now, with the reports that it has."""
    before = operator.status(study_id)
    if not progress.is_open(before):
        note("The study has already ended.")
    else:
        note(progress.of_ending(before).text)
        question = f"End it with {before.reports:,} of {before.planned:,} reports?"
        confirm(question, yes, "nothing was ended")
        operator.end(study_id)
    operator.wait_for_round(study_id, MAX_ROUNDS, _SECONDS_FOR_A_STEP)
    show_status(operator.status(study_id), as_json)


@study.command()
@_study_id
@click.option("--wait", is_flag=True, help="Wait for the study to end.")
@html_option
@options.as_json
@_as_operator
def result(operator: Operator, study_id: str, wait: bool, html: Path | None, as_json: bool) -> None:
    """Show the result of a study that has ended."""
    if wait:
        note_how_to_close(operator.status(study_id))
    found = follow(operator, study_id) if wait else operator.result(study_id)
    plan = operator.status(study_id).study
    report(found, as_json, html, plan.name, plan)


@study.command()
@_study_id
@click.option("--out", "-o", type=options.new_file, help="Instead of standard output.")
@click.option("--json", is_flag=True, expose_value=False, help="An export is always JSON.")
@_as_operator
def export(operator: Operator, study_id: str, out: Path | None) -> None:
    """Write the private views, seed and result, for `ldptest verify`."""
    if out is None:
        operator.export(study_id, sys.stdout.buffer)
        return
    with whole_file(out) as file:
        operator.export(study_id, file)


@study.command()
@_study_id
@options.yes
@options.as_json
@_as_operator
def delete(operator: Operator, study_id: str, yes: bool, as_json: bool) -> None:
    """Delete a study and its views, for good."""
    reports = operator.status(study_id).reports
    confirm(f"Delete study {study_id} and its {reports:,} reports?", yes, "nothing was deleted")
    operator.delete(study_id)
    if as_json:
        say_json({"id": study_id, "deleted": True})
    else:
        say(f"Deleted study {study_id}.")


@study.command("rotate-token")
@_study_id
@options.as_json
@_as_operator
def rotate_token(operator: Operator, study_id: str, as_json: bool) -> None:
    """Replace a study's submit token. The old one stops working at once."""
    rotated = operator.rotate_token(study_id)
    if as_json:
        say_json(rotated)
    else:
        say(f"submit_token: {rotated.submit_token}")
