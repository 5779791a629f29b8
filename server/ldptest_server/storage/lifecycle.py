"""Every change of a study's state.

    collecting --(counts, deadline or operator)--> computing --> collecting, or finished

Each change happens under the study's lock and only from the state it expects, so a round closes
once and has one successor however many requests or replicas race. None looks at a view.

`computing` is durable work to do. An aggregator leases it, and another takes over if the lease
runs out. The lease only saves effort: the work is deterministic, and the first commit wins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from ldptest_inference.course import Course
from ldptest_inference.result import Result
from ldptest_protocol.messages import State
from ldptest_protocol.rounds import Round
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage.schema import rounds, studies, tallies

_HEAD = sa.select(studies.c.state, studies.c.round, studies.c.due_at, studies.c.token_hash).where(
    studies.c.id == sa.bindparam("study")
)
_LOCKED_HEAD = _HEAD.with_for_update()
_TALLIES = (
    sa.select(
        tallies.c.round, tallies.c.group_index, *tallies.c["planned", "reports", "late", "deferred"]
    )
    .where(tallies.c.study_id == sa.bindparam("study"))
    .order_by(tallies.c.round, tallies.c.group_index)
)


class Head(NamedTuple):
    state: State
    round: int
    due_at: float | None
    token_hash: bytes


@dataclass
class Tally:
    round: int
    group: int
    planned: int
    reports: int
    late: int
    deferred: int


def head(connection: sa.Connection, study_id: str, *, lock: bool = False) -> Head:
    row = connection.execute(_LOCKED_HEAD if lock else _HEAD, {"study": study_id}).first()
    if row is None:
        raise Refusal(Reason.STUDY_NOT_FOUND)
    return Head(*row)


def read_tallies(connection: sa.Connection, study_id: str) -> list[Tally]:
    return [Tally(*row) for row in connection.execute(_TALLIES, {"study": study_id})]


def needed(counts: Sequence[Tally], round_: Round, sizes: Sequence[int]) -> list[int]:
    """The reports that each group still needs for the open round to close."""
    lacking = []
    for group, size in enumerate(sizes):
        own = {tally.round: tally for tally in counts if tally.group == group}
        current, before = own[round_.number], own.get(round_.number - 1)
        unheard = size - sum(tally.reports + tally.late for tally in own.values())
        if round_.last:
            promised = before.deferred - current.reports if before else 0
            lacking.append(max(0, unheard, promised))
        else:
            # Random rounding can leave the round short although everyone has been accounted for.
            lacking.append(
                max(0, min(current.planned - current.reports, unheard - current.deferred))
            )
    return lacking


def open_round(
    connection: sa.Connection, study_id: str, course: Course, round_: Round, now: float
) -> None:
    number, seconds = round_.number, course.study.round_seconds
    _set(connection, study_id, state="collecting", round=number, due_at=seconds and now + seconds)
    connection.execute(
        rounds.insert().values(
            study_id=study_id, number=number, broadcast=round_.model_dump_json(), opened_at=now
        )
    )
    for group, planned in enumerate(course.schedule.planned(number)):
        connection.execute(
            tallies.insert().values(
                study_id=study_id,
                round=number,
                group_index=group,
                planned=planned,
                reports=0,
                late=0,
                deferred=0,
            )
        )
    if not any(needed(read_tallies(connection, study_id), round_, course.study.sizes)):
        close_round(connection, study_id, number, now)


def close_round(connection: sa.Connection, study_id: str, number: int, now: float) -> None:
    _set(connection, study_id, state="computing", due_at=0)
    this_round = (rounds.c.study_id == study_id) & (rounds.c.number == number)
    connection.execute(rounds.update().where(this_round).values(closed_at=now))


def round_seconds(connection: sa.Connection, study_id: str, number: int) -> float:
    """How long a closed round was open."""
    this_round = (rounds.c.study_id == study_id) & (rounds.c.number == number)
    span = sa.select(rounds.c.closed_at - rounds.c.opened_at).where(this_round)
    return float(connection.execute(span).scalar_one())


def set_token(connection: sa.Connection, study_id: str, token_hash: bytes) -> None:
    _set(connection, study_id, token_hash=token_hash)


def lease(connection: sa.Connection, study_id: str, until: float) -> None:
    _set(connection, study_id, due_at=until)


def finish(connection: sa.Connection, study_id: str, result: Result) -> None:
    _set(
        connection,
        study_id,
        state="finished",
        due_at=None,
        result=result.model_dump_json(),
        numpy_version=np.__version__,
    )


def _set(connection: sa.Connection, study_id: str, **values: object) -> None:
    connection.execute(studies.update().where(studies.c.id == study_id).values(**values))
