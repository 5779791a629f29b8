"""Reading studies back: their status for the operator, and their views for the procedure."""

from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from ldptest_inference.course import Course
from ldptest_inference.enrolment_checks import ratio_warnings
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import view_bytes
from ldptest_server.export import ClosedRound, StoredViews
from ldptest_server.status import RoundStatus, Status, Summary
from ldptest_server.storage import lifecycle
from ldptest_server.storage.schema import refusals, rounds, studies, tallies, uploads

_BYTES_PER_PIECE = 2**22
# Small uploads are fetched together and large ones singly, so a fetch has a bounded size.
_ROWS_PER_FETCH = 4096
_SMALL_UPLOAD_BYTES = 2048


def _total(column: sa.Column[int]) -> sa.Label[Any]:
    own = sa.select(sa.func.sum(column)).where(tallies.c.study_id == studies.c.id)
    return own.scalar_subquery().label(column.name)


_SUMMARIES = sa.select(
    *studies.c["id", "specification", "method", "state", "round", "created_at"],
    _total(tallies.c.reports),
    _total(tallies.c.late),
).order_by(studies.c.created_at.desc(), studies.c.id)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _summary(row: sa.Row[*tuple[Any, ...]], study: Study) -> Summary:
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


def status(connection: sa.Connection, study_id: str, course: Course) -> Status:
    study, counts = course.study, lifecycle.read_tallies(connection, study_id)
    summary = _summary(connection.execute(_SUMMARIES.where(studies.c.id == study_id)).one(), study)
    times = sa.select(*rounds.c["number", "opened_at", "closed_at"])
    progress = []
    for row in connection.execute(times.where(rounds.c.study_id == study_id).order_by("number")):
        own = {study.group_names[t.group]: t for t in counts if t.round == row.number}
        progress.append(
            RoundStatus(
                number=row.number,
                planned={name: tally.planned for name, tally in own.items()},
                reports={name: tally.reports for name, tally in own.items()},
                late={name: tally.late for name, tally in own.items()},
                opened_at=_moment(row.opened_at),
                deadline=_moment(row.opened_at + study.round_seconds)
                if study.round_seconds
                else None,
                closed_at=None if row.closed_at is None else _moment(row.closed_at),
            )
        )
    refused = sa.select(*refusals.c["reason", "requests"]).where(refusals.c.study_id == study_id)
    people = [sum(tally.reports for tally in counts if tally.group == group) for group in (0, 1)]
    return Status(
        **dict(summary),
        study=study,
        digest=study.digest,
        planned_rounds=course.schedule.rounds,
        rounds=tuple(progress),
        refused={row.reason: row.requests for row in connection.execute(refused)},
        warnings=tuple(ratio_warnings(study, people)),
    )


def closed_round(
    connection: sa.Connection, study_id: str, study: Study, round_: Round
) -> ClosedRound:
    """The round's views in order of arrival, with no trace of the uploads that brought them."""
    if_small = sa.case((sa.func.length(uploads.c.views) <= _SMALL_UPLOAD_BYTES, uploads.c.views))
    large = sa.select(uploads.c.views).where(uploads.c.sequence == sa.bindparam("place"))
    stored = (
        sa.select(uploads.c.sequence, uploads.c.query, uploads.c.group_index, if_small)
        .where(uploads.c.study_id == study_id, uploads.c.round == round_.number)
        .where(uploads.c.views.is_not(None))
        .order_by(uploads.c.sequence)
        .execution_options(yield_per=_ROWS_PER_FETCH)
    )
    joined: dict[tuple[int, int], bytearray] = defaultdict(bytearray)
    with connection.execute(stored) as rows:
        for place, query, group, views in rows:
            if views is None:
                views = connection.execute(large, {"place": place}).scalar_one()
            joined[query, group] += views
    pieces = []
    for query, group in sorted(joined):
        data, row = (
            memoryview(joined.pop((query, group))),
            view_bytes(round_.asks[query].query.width),
        )
        step = _BYTES_PER_PIECE // row * row
        for start in range(0, len(data), step):
            piece = bytes(data[start : start + step])
            name = study.group_names[group]
            pieces.append(
                StoredViews(group=name, query=query, count=len(piece) // row, views=piece)
            )
    return ClosedRound(round=round_, views=tuple(pieces))
