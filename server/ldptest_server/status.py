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


class RoundStatus(Reply):
    number: int
    planned: dict[str, int]
    reports: dict[str, int]
    late: dict[str, int]
    opened_at: datetime
    deadline: datetime | None
    closed_at: datetime | None


class Summary(Reply):
    id: str
    name: str
    method: str
    state: State
    round: int = Field(description="The latest round to open.")
    reports: int = Field(description="Views stored, over all rounds and both groups.")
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


class Listing(Reply):
    studies: tuple[Summary, ...]
