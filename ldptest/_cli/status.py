"""A running study in the terminal."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ldptest._cli.terminal import note, say, say_json, say_table
from ldptest_server import progress
from ldptest_server.status import Status


def _is_long(status: Status) -> bool:
    tallies = status.planned_rounds * len(status.study.groups)
    return status.study.is_live or tallies > progress.MOST_TALLIES


def bars_of(status: Status) -> Iterator[tuple[str, int, int]]:
    """The label, the count and the aim of each progress bar. Bars are only ever added."""
    if _is_long(status):
        planned = progress.planned(status)
        yield from ((name, done, planned[name]) for name, done in progress.totals(status).items())
        if status.looks:
            yield "Looks", sum(bool(look.taken_at) for look in status.looks), len(status.looks)
        return
    for each in status.rounds:
        for group, done in each.reports.items():
            # Holders round their shares at random, so a round may end off its plan.
            aim = done if each.closed_at else each.planned[group]
            yield f"Round {each.number}, {group}", done, aim


def _moment(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def show_status(status: Status, as_json: bool) -> None:
    if as_json:
        say_json(status)
        return
    say(status.name, "bold")
    say(f"state: {status.state}")
    say(f"round: {status.round} of {status.planned_rounds}")
    say(f"reports: {status.reports}")
    say(f"method: {status.method}")
    if status.state == "collecting" and (deadline := status.rounds[-1].deadline):
        say(f"deadline: {_moment(deadline)}")
    if progress.is_open(status) and status.study.end_time:
        say(f"ends: {_moment(status.study.end_time)}")
    for reason, requests in status.refused.items():
        say(f"refused as {reason}: {requests}")
    say()
    (_show_visitors if status.study.is_live else _show_rounds)(status)
    if status.looks:
        say()
        _show_looks(status)
    for warning in status.warnings:
        say(f"\nWarning: {warning}", "yellow")
    note_how_to_close(status)


def _show_rounds(status: Status) -> None:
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


def _show_visitors(status: Status) -> None:
    planned, totals = progress.planned(status), progress.totals(status)
    rows = ([name, f"{totals[name]:,}", f"{size:,}"] for name, size in planned.items())
    say_table(["Group", "Visitors", "Planned"], rows)


def _show_looks(status: Status) -> None:
    say_table(
        ["Look", "People", "Level", "Outcome"],
        (
            [
                str(look.number),
                f"{look.planned if look.people is None else look.people:,}",
                f"{look.level:.2g}",
                progress.look_outcome(status, look),
            ]
            for look in status.looks
        ),
    )


def note_how_to_close(status: Status) -> None:
    if status.state != "collecting" or status.rounds[-1].deadline:
        return
    what, command = ("The study", "end") if status.study.is_live else ("A round", "close")
    note(
        f"{what} stays open until it is full. If nobody else will come, end it with: "
        f"ldptest study {command} {status.id}",
        "dim",
    )
