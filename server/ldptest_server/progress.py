"""A running study in words, for the terminal and the page. They rest on counts alone."""

from collections.abc import Iterable
from dataclasses import dataclass

from ldptest_inference.course import Course
from ldptest_inference.procedures.base import FEWEST_REPORTS
from ldptest_server.status import LookStatus, RoundStatus, Status

# With more rounds times groups than this, only the latest round is shown by group.
MOST_TALLIES = 8
_INCONCLUSIVE = "This ends the study as inconclusive."


@dataclass(frozen=True)
class Consequence:
    text: str
    # Whether those who have answered will have spent their privacy for little or nothing.
    wastes_answers: bool = False


def is_open(status: Status) -> bool:
    return status.state != "finished" and status.ended_at is None


def totals(status: Status, rounds: Iterable[RoundStatus] | None = None) -> dict[str, int]:
    """Each group's reports in these rounds, or in all."""
    counted = list(status.rounds if rounds is None else rounds)
    return {name: sum(each.reports[name] for each in counted) for name in status.study.group_names}


def planned(status: Status) -> dict[str, int]:
    return {group.name: group.size for group in status.study.groups}


def look_outcome(status: Status, look: LookStatus) -> str:
    taken = [each for each in status.looks if each.taken_at]
    if look not in taken:
        if status.state == "finished":
            return "not needed"
        return "next" if look.number == len(taken) + 1 else ""
    if status.state == "finished" and look == taken[-1]:
        return "the end" if look == status.looks[-1] else "stopped"
    earlier = taken[look.number - 2].people if look.number > 1 else 0
    return "nobody new" if look.people == earlier else "went on"


def of_closing(status: Status) -> Consequence:
    """What follows if the open round is closed now."""
    course, number = Course(status.study, status.method), status.round
    goes_on = course.outlasts_shortage(number)
    if number == status.planned_rounds or not (goes_on or _suffice(status, status.rounds[-1:])):
        return of_ending(status)
    if any(look.round == number for look in status.looks):
        return Consequence(
            f"A look is then used up on the reports so far. Unless it stops the study, round "
            f"{number + 1} opens."
        )
    visitors = " Visitors go on answering." * status.study.is_live
    return Consequence(f"Round {number + 1} then opens.{visitors}")


def of_ending(status: Status) -> Consequence:
    """What follows if no more reports are taken."""
    course = Course(status.study, status.method)
    procedure, stages = course.procedure, course.schedule.stages
    if not _suffice(status, status.rounds if procedure.composes else status.rounds[-1:]):
        what = "A test" if procedure.composes else f"Round {status.round}"
        cause = f"{what} needs at least {FEWEST_REPORTS} reports from each group."
        return Consequence(f"{cause} {_INCONCLUSIVE}", wastes_answers=True)
    if not procedure.composes and status.round < len(stages):
        cause = f"Method {status.method} needs every round."
        return Consequence(f"{cause} {_INCONCLUSIVE}", wastes_answers=True)
    tested = range(procedure.untested_stages, len(procedure.percents))
    by_stage = [[each for each in status.rounds if stages[each.number - 1] == s] for s in tested]
    if not any(_suffice(status, rounds) for rounds in by_stage):
        return Consequence(
            "The study then ends. Too few have answered its main question, so it will show little "
            "or be inconclusive.",
            wastes_answers=True,
        )
    return Consequence("The study then ends, and the test runs on the reports so far.")


def _suffice(status: Status, rounds: Iterable[RoundStatus]) -> bool:
    """Whether these rounds let the control be compared with any arm."""
    reports = totals(status, rounds)
    control = reports.pop(status.study.control or status.study.group_names[-1])
    return min(control, max(reports.values())) >= FEWEST_REPORTS
