"""`ldptest study ...`: the operator's commands."""

import functools
import sys
from pathlib import Path
from typing import Any

import click

from ldptest._cli import options
from ldptest._cli.results import follow, html_option, save_html, show_result, whole_file
from ldptest._cli.terminal import note, say, say_json, say_table
from ldptest._operator import Operator
from ldptest._specification import read_specification
from ldptest_inference.procedures.base import FEWEST_REPORTS
from ldptest_protocol.errors import LdptestError
from ldptest_server.status import Status

_PATIENCE_WHILE_WAITING = 600


@click.group()
def study() -> None:
    """Create, follow and end studies. Set LDPTEST_TOKEN to the operator's token."""


def _as_operator(command: options.Command) -> options.Command:
    @options.server
    @options.token_file
    @functools.wraps(command)
    def connected(server: str, token_file: Path | None, **arguments: Any) -> None:
        token = options.require_token(token_file, "the operator's token")
        patience = _PATIENCE_WHILE_WAITING if arguments.get("wait") else 5
        with Operator(server, token, patience) as operator:
            command(operator, **arguments)

    return connected


_study_id = click.argument("study_id", metavar="ID")
_yes = click.option("--yes", is_flag=True, help="Do not ask first, even at a terminal.")


def _confirm(question: str, yes: bool, otherwise: str) -> None:
    if not yes and sys.stdin.isatty() and not click.confirm(question, err=True):
        raise LdptestError(otherwise)


@study.command()
@click.argument("specification", metavar="SPEC.toml", type=options.existing_file)
@options.as_json
@_as_operator
def create(operator: Operator, specification: Path, as_json: bool) -> None:
    """Create a study, and print its id and submit token."""
    created = operator.create(read_specification(specification))
    if as_json:
        say_json(created)
        return
    for field, value in created:
        say(f"{field}: {value}")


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
    _show_status(operator.status(study_id), as_json)


@study.command()
@_study_id
@_yes
@options.as_json
@_as_operator
def close(operator: Operator, study_id: str, yes: bool, as_json: bool) -> None:
    """Close the open round with the reports that it has.

    The next round then opens, or the study ends.
    """
    before = operator.status(study_id)
    if before.state == "collecting" and min(before.rounds[-1].reports.values()) < FEWEST_REPORTS:
        question = f"Round {before.round} has too few reports. End the study as inconclusive?"
        _confirm(question, yes, "nothing was closed")
    operator.close_round(study_id, before.round)
    operator.wait_for_round(study_id, before.round, 30)
    _show_status(operator.status(study_id), as_json)


@study.command()
@_study_id
@click.option("--wait", is_flag=True, help="Wait for the study to end.")
@html_option
@options.as_json
@_as_operator
def result(operator: Operator, study_id: str, wait: bool, html: Path | None, as_json: bool) -> None:
    """Show the result of a study that has ended."""
    if wait:
        _note_how_to_close(operator.status(study_id))
    found = follow(operator, study_id) if wait else operator.result(study_id)
    show_result(found, as_json)
    if html:
        plan = operator.status(study_id).study
        save_html(html, plan.name, plan, found)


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
@_yes
@options.as_json
@_as_operator
def delete(operator: Operator, study_id: str, yes: bool, as_json: bool) -> None:
    """Delete a study and its views, for good."""
    reports = operator.status(study_id).reports
    _confirm(f"Delete study {study_id} and its {reports:,} reports?", yes, "nothing was deleted")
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


def _show_status(status: Status, as_json: bool) -> None:
    if as_json:
        say_json(status)
        return
    say(status.name, "bold")
    say(f"state: {status.state}")
    say(f"round: {status.round} of {status.planned_rounds}")
    say(f"reports: {status.reports}")
    say(f"method: {status.method}")
    if status.state == "collecting" and (deadline := status.rounds[-1].deadline):
        say(f"deadline: {deadline:%Y-%m-%d %H:%M:%S} UTC")
    for reason, requests in status.refused.items():
        say(f"refused as {reason}: {requests}")
    say()
    say_table(
        ["Round", "Group", "Reports", "Planned", "Late"],
        (
            [
                str(each.number),
                group,
                *(f"{n[group]:,}" for n in (each.reports, each.planned, each.late)),
            ]
            for each in status.rounds
            for group in each.planned
        ),
        text_columns=2,
    )
    for warning in status.warnings:
        say(f"\nWarning: {warning}", "yellow")
    _note_how_to_close(status)


def _note_how_to_close(status: Status) -> None:
    if status.state == "collecting" and not status.rounds[-1].deadline:
        note(
            "A round stays open until it is full. If nobody else will come, end it with: "
            f"ldptest study close {status.id}",
            "dim",
        )
