"""Reading a study's views back, for the procedure and the export."""

from collections import defaultdict

import sqlalchemy as sa

from ldptest_protocol.rounds import Round
from ldptest_protocol.views import view_bytes
from ldptest_server.export import ClosedRound, StoredViews
from ldptest_server.storage.record import Record
from ldptest_server.storage.schema import uploads

_BYTES_PER_PIECE = 2**22
# Small uploads are fetched together and large ones singly, so a fetch has a bounded size.
_ROWS_PER_FETCH = 4096
_SMALL_UPLOAD_BYTES = 2048


def closed_rounds(connection: sa.Connection, record: Record, count: int) -> list[ClosedRound]:
    return [
        _closed_round(connection, record, record.round_at(connection, number))
        for number in range(1, count + 1)
    ]


def _closed_round(connection: sa.Connection, record: Record, round_: Round) -> ClosedRound:
    """The round's views in order of arrival, with no trace of the uploads that brought them."""
    if_small = sa.case((sa.func.length(uploads.c.views) <= _SMALL_UPLOAD_BYTES, uploads.c.views))
    large = sa.select(uploads.c.views).where(uploads.c.sequence == sa.bindparam("place"))
    step = sa.func.coalesce(uploads.c.step, 0)
    stored = (
        sa.select(uploads.c.sequence, uploads.c.query, uploads.c.group_index, step, if_small)
        .where(uploads.c.study_id == record.id, uploads.c.round == round_.number)
        .where(uploads.c.views.is_not(None))
        .order_by(uploads.c.sequence)
        .execution_options(yield_per=_ROWS_PER_FETCH)
    )
    joined: dict[tuple[int, int, int], bytearray] = defaultdict(bytearray)
    with connection.execute(stored) as rows:
        for place, query, group, seen_from, views in rows:
            if views is None:
                views = connection.execute(large, {"place": place}).scalar_one()
            joined[query, group, seen_from] += views
    pieces = []
    for query, group, seen_from in sorted(joined):
        data = memoryview(joined.pop((query, group, seen_from)))
        row, name = view_bytes(round_.asks[query].query.width), record.study.group_names[group]
        size = _BYTES_PER_PIECE // row * row
        for start in range(0, len(data), size):
            piece = bytes(data[start : start + size])
            count = len(piece) // row
            pieces.append(
                StoredViews(
                    group=name, query=query, count=count, views=piece, step=seen_from or None
                )
            )
    return ClosedRound(round=round_, views=tuple(pieces))
