"""What the operator is told about studies. Before the end, it is only counts."""

from datetime import datetime

from pydantic import Field

from ldptest_protocol.messages import State
from ldptest_protocol.model import Reply
from ldptest_protocol.study import Study


class Rotated(Reply):
    id: str
    submit_token: str = Field(description="Shown once: only its hash is kept.")


class Created(Rotated):
    digest: str
    method: str
    notes: tuple[str, ...] = Field(default=(), description="Advice on the study as specified.")


class RoundStatus(Reply):
    number: int
    planned: dict[str, int]
    reports: dict[str, int]
    late: dict[str, int]
    opened_at: datetime
    deadline: datetime | None = Field(description="When it ends by time, if not before.")
    closed_at: datetime | None


class LookStatus(Reply):
    """A point at which the study may stop. Nothing of its test is shown."""

    number: int
    round: int = Field(description="It is taken when this round ends.")
    planned: int = Field(description="The reports by then, over all groups, if the round fills.")
    level: float = Field(description="Its part of alpha.")
    people: int | None = Field(description="The reports that it tested. Null until it is taken.")
    taken_at: datetime | None


class Arrivals(Reply):
    at: datetime
    reports: dict[str, int] = Field(description="Each group's total by then.")


class Summary(Reply):
    id: str
    name: str
    method: str
    state: State
    round: int = Field(description="The latest round to open.")
    reports: int = Field(description="Views stored, over all rounds and groups.")
    late: int
    planned: int
    created_at: datetime


class Status(Summary):
    study: Study
    digest: str
    planned_rounds: int
    rounds: tuple[RoundStatus, ...]
    refused: dict[str, int] = Field(description="Refused upload requests, by problem type.")
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = Field(default=(), description="Advice on the study as specified.")
    ended_at: datetime | None = Field(default=None, description="When it stopped taking views.")
    looks: tuple[LookStatus, ...] = Field(default=(), description="All, if it has several.")
    arrivals: tuple[Arrivals, ...] = Field(
        default=(), description="Of a live study: up to 130 points, evenly spaced in people."
    )


class Listing(Reply):
    studies: tuple[Summary, ...]
