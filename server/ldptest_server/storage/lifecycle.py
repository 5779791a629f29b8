"""Every change of a study's state.

    collecting --(counts, deadline or operator)--> computing --> collecting, or finished

Each change happens under the study's lock and only from the state it expects, so a round closes
once and has one successor however many requests or replicas race. None looks at a view.

`computing` is durable work to do. An aggregator leases it, and another takes over if the lease
runs out. The lease only saves effort: the work is deterministic, and the first commit wins.

A live study takes views while it computes. Closing a round fixes which of them that step sees, and
the rest wait for the next. Once a study has `ended`, it takes none, and every round closes at once.
"""

import math
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from ldptest_inference.result import Result
from ldptest_protocol.messages import State
from ldptest_protocol.rounds import Round
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage.enrolment import Tallies, Tally
from ldptest_server.storage.record import Record
from ldptest_server.storage.schema import rounds, studies, tallies

# A full round stays open for this long after an upload, if deferred people are still to come.
LINGER_SECONDS = 10.0

_HEAD = sa.select(*studies.c["state", "round", "due_at", "token_hash", "ended_at"]).where(
    studies.c.id == sa.bindparam("study")
)
_LOCKED_HEAD = _HEAD.with_for_update()
_TALLIES = (
    sa.select(
        *tallies.c["round", "group_index", "planned", "reports", "late", "deferred", "unseen"]
    )
    .where(tallies.c.study_id == sa.bindparam("study"))
    .order_by(tallies.c.round, tallies.c.group_index)
)
_HEAD_AND_TALLIES = _TALLIES.add_columns(*_HEAD.selected_columns).where(
    studies.c.id == tallies.c.study_id
)


class Head(NamedTuple):
    state: State
    round: int
    due_at: float | None
    token_hash: bytes
    ended_at: float | None

    def has_ended(self, record: Record, now: float) -> bool:
        over = self.state == "finished" or self.ended_at is not None
        return over or now >= record.enrolment.ends_at


def head(connection: sa.Connection, study_id: str, *, lock: bool = False) -> Head:
    row = connection.execute(_LOCKED_HEAD if lock else _HEAD, {"study": study_id}).first()
    if row is None:
        raise Refusal(Reason.STUDY_NOT_FOUND)
    return Head(*row)


def read_tallies(connection: sa.Connection, study_id: str) -> list[Tally]:
    return [Tally(*row) for row in connection.execute(_TALLIES, {"study": study_id})]


def head_and_tallies(connection: sa.Connection, study_id: str) -> tuple[Head, list[Tally]]:
    """In one statement, so that they agree even outside a transaction."""
    rows = connection.execute(_HEAD_AND_TALLIES, {"study": study_id}).all()
    if not rows:
        raise Refusal(Reason.STUDY_NOT_FOUND)
    split = -len(Head._fields)
    return Head(*rows[0][split:]), [Tally(*row[:split]) for row in rows]


def open_round(connection: sa.Connection, record: Record, round_: Round, now: float) -> None:
    number, deadline = round_.number, record.enrolment.deadline(round_.number, now, now)
    _set(connection, record.id, state="collecting", round=number)
    set_due(connection, record.id, deadline)
    connection.execute(
        rounds.insert().values(
            study_id=record.id, number=number, broadcast=round_.model_dump_json(), opened_at=now
        )
    )
    connection.execute(tallies.update().where(tallies.c.study_id == record.id).values(unseen=0))
    connection.execute(
        tallies.insert().values(study_id=record.id, round=number, reports=0, late=0, deferred=0),
        [
            {"group_index": group, "planned": planned}
            for group, planned in enumerate(record.course.schedule.planned(number))
        ],
    )
    counts = read_tallies(connection, record.id)
    if head(connection, record.id).has_ended(record, now):
        close_round(connection, record, number, now)
    elif not record.enrolment.lacking(counts, number):
        if record.enrolment.awaits_deferred(counts, number):
            linger(connection, record, number, now)
        else:
            close_round(connection, record, number, now)


def linger(connection: sa.Connection, record: Record, number: int, now: float) -> None:
    deadline = record.enrolment.deadline(number, _opened_at(connection, record.id, number), now)
    set_due(connection, record.id, min(deadline, now + LINGER_SECONDS))


def meet_deadline(connection: sa.Connection, record: Record, number: int, now: float) -> bool:
    """Close the open round, which is due, or give it more time. Says whether it closed."""
    if record.enrolment.deserves_more_time(read_tallies(connection, record.id), number):
        opened_at = _opened_at(connection, record.id, number)
        if (deadline := record.enrolment.deadline(number, opened_at, now)) > now:
            set_due(connection, record.id, deadline)
            return False
    close_round(connection, record, number, now)
    return True


def close_round(connection: sa.Connection, record: Record, number: int, now: float) -> None:
    _set(connection, record.id, state="computing", due_at=0)
    seen = _seen(read_tallies(connection, record.id))
    closing = rounds.update().where(_is_round(record.id, number))
    connection.execute(closing.values(closed_at=now, seen=seen))
    if number == record.course.schedule.rounds or now >= record.enrolment.ends_at:
        mark_ended(connection, record, now)


def _seen(counts: Tallies) -> int:
    return sum(tally.reports - tally.unseen for tally in counts)


def mark_ended(connection: sa.Connection, record: Record, now: float) -> None:
    """A round that is open must be closed as well."""
    when = min(now, record.enrolment.ends_at)
    _set(connection, record.id, ended_at=sa.func.coalesce(studies.c.ended_at, when))


def finish(connection: sa.Connection, record: Record, now: float) -> None:
    """Views that came while a look was stopping the study are seen by no step, so they are late."""
    connection.execute(
        tallies.update()
        .where(tallies.c.study_id == record.id)
        .values(
            reports=tallies.c.reports - tallies.c.unseen,
            late=tallies.c.late + tallies.c.unseen,
            unseen=0,
        )
    )
    mark_ended(connection, record, now)
    _set(connection, record.id, state="finished", due_at=None)


def set_result(connection: sa.Connection, study_id: str, result: Result) -> None:
    _set(connection, study_id, result=result.model_dump_json(), numpy_version=np.__version__)


def round_seconds(connection: sa.Connection, study_id: str, number: int) -> float:
    """How long a closed round was open."""
    span = sa.select(rounds.c.closed_at - rounds.c.opened_at).where(_is_round(study_id, number))
    return float(connection.execute(span).scalar_one())


def set_token(connection: sa.Connection, study_id: str, token_hash: bytes) -> None:
    _set(connection, study_id, token_hash=token_hash)


def set_due(connection: sa.Connection, study_id: str, due_at: float) -> None:
    _set(connection, study_id, due_at=None if due_at == math.inf else due_at)


def _opened_at(connection: sa.Connection, study_id: str, number: int) -> float:
    wanted = sa.select(rounds.c.opened_at).where(_is_round(study_id, number))
    return float(connection.execute(wanted).scalar_one())


def _is_round(study_id: str, number: int) -> sa.ColumnElement[bool]:
    return (rounds.c.study_id == study_id) & (rounds.c.number == number)


def _set(connection: sa.Connection, study_id: str, **values: object) -> None:
    connection.execute(studies.update().where(studies.c.id == study_id).values(**values))
