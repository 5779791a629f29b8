"""What the operator is told of stored studies. All of it comes from counts and times."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from ldptest_inference import enrolment_checks as checks
from ldptest_protocol.study import Study
from ldptest_server.status import Arrivals, LookStatus, RoundStatus, Status, Summary
from ldptest_server.storage import arrivals, lifecycle
from ldptest_server.storage.enrolment import Tallies, reports_by_group
from ldptest_server.storage.record import Record
from ldptest_server.storage.schema import refusals, rounds, studies, tallies

_LATEST_MOMENT = datetime(9999, 12, 31, tzinfo=UTC).timestamp()

Row = sa.Row[*tuple[Any, ...]]


def _total(column: sa.Column[int]) -> sa.Label[Any]:
    own = sa.select(sa.func.sum(column)).where(tallies.c.study_id == studies.c.id)
    return own.scalar_subquery().label(column.name)


_SUMMARIES = sa.select(
    *studies.c["id", "specification", "method", "state", "round", "created_at"],
    _total(tallies.c.reports),
    _total(tallies.c.late),
).order_by(studies.c.created_at.desc(), studies.c.id)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(min(seconds, _LATEST_MOMENT), UTC)


def _moment_if_any(seconds: float | None) -> datetime | None:
    return None if seconds is None else _moment(seconds)


def _summary(row: Row, study: Study) -> Summary:
    return Summary(
        id=row.id,
        name=study.name,
        method=row.method,
        state=row.state,
        round=row.round,
        reports=row.reports,
        late=row.late,
        planned=sum(study.sizes),
        created_at=_moment(row.created_at),
    )


def summaries(connection: sa.Connection, limit: int, offset: int) -> list[Summary]:
    rows = connection.execute(_SUMMARIES.limit(limit).offset(offset))
    return [_summary(row, Study.model_validate_json(row.specification)) for row in rows]


def status(connection: sa.Connection, record: Record, now: float) -> Status:
    study, head = record.study, lifecycle.head(connection, record.id)
    counts = lifecycle.read_tallies(connection, record.id)
    summary = connection.execute(_SUMMARIES.where(studies.c.id == record.id)).one()
    times = sa.select(*rounds.c["number", "opened_at", "closed_at", "seen"]).order_by("number")
    opened = connection.execute(times.where(rounds.c.study_id == record.id)).all()
    refused = sa.select(*refusals.c["reason", "requests"]).where(refusals.c.study_id == record.id)
    points = _arrivals(connection, record, counts, head.ended_at or now)
    return Status(
        **dict(_summary(summary, study)),
        study=study,
        digest=study.digest,
        planned_rounds=record.course.schedule.rounds,
        rounds=tuple(_round(study, row, counts, head) for row in opened),
        refused={row.reason: row.requests for row in connection.execute(refused)},
        warnings=(*_ratio_warnings(study, counts, head), *_order_warnings(record, counts, points)),
        notes=tuple(record.course.notes),
        ended_at=_moment_if_any(head.ended_at),
        looks=_looks(record, opened),
        arrivals=tuple(
            Arrivals(at=_moment(at), reports=dict(zip(study.group_names, reports, strict=True)))
            for at, reports in points
        ),
    )


def _round(study: Study, row: Row, counts: Tallies, head: lifecycle.Head) -> RoundStatus:
    own = {study.group_names[tally.group]: tally for tally in counts if tally.round == row.number}
    deadline = study.round_seconds and row.opened_at + study.round_seconds
    return RoundStatus(
        number=row.number,
        planned={name: tally.planned for name, tally in own.items()},
        reports={name: tally.reports for name, tally in own.items()},
        late={name: tally.late for name, tally in own.items()},
        opened_at=_moment(row.opened_at),
        deadline=_moment_if_any(head.due_at if row.closed_at is None else deadline),
        closed_at=_moment_if_any(row.closed_at),
    )


def _looks(record: Record, opened: Sequence[Row]) -> tuple[LookStatus, ...]:
    planned = record.course.schedule.looks
    closed = {row.number: row for row in opened if row.closed_at is not None}
    return tuple(
        LookStatus(
            number=number,
            round=look.round,
            planned=look.people,
            level=look.level,
            people=closed[look.round].seen if look.round in closed else None,
            taken_at=_moment(closed[look.round].closed_at) if look.round in closed else None,
        )
        for number, look in enumerate(planned if len(planned) > 1 else (), start=1)
    )


def _arrivals(
    connection: sa.Connection, record: Record, counts: Tallies, until: float
) -> list[arrivals.Point]:
    if not record.study.is_live:
        return []
    groups = len(record.study.groups)
    first = arrivals.Point(record.created_at, [0] * groups)
    last = arrivals.Point(until, reports_by_group(counts, groups))
    return arrivals.read(connection, record.id, first, last)


def _ratio_warnings(study: Study, counts: Tallies, head: lifecycle.Head) -> list[str]:
    """Holders send in turn, so an open round counts only once every group has begun it."""
    by_holders = head.state == "collecting" and not study.is_live
    if by_holders and not all(tally.reports for tally in counts if tally.round == head.round):
        counts, by_holders = [tally for tally in counts if tally.round < head.round], False
    people = reports_by_group(counts, len(study.groups))
    return checks.ratio_warnings(study, people, more_may_come=by_holders)


def _order_warnings(record: Record, counts: Tallies, points: Sequence[arrivals.Point]) -> list[str]:
    if record.study.is_live:
        return checks.split_warnings(record.study, [point.by_group for point in points])
    turnout = [
        [checks.Turnout(t.reports, t.late, t.deferred) for t in counts if t.group == group]
        for group in range(len(record.study.groups))
    ]
    return checks.first_come_warnings(record.study, record.course.schedule.percents, turnout)


def order_warnings(connection: sa.Connection, record: Record) -> list[str]:
    """Those about who came when, which a result cannot work out from its views."""
    counts = lifecycle.read_tallies(connection, record.id)
    return _order_warnings(record, counts, _arrivals(connection, record, counts, record.created_at))
