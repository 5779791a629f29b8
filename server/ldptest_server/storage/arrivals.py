"""A live study's arrivals over time, in a bounded number of rows.

The groups' totals are noted at every so many visitors. Whenever the study has doubled, so does
that stride, and every other note is dropped. No one person's time is kept.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import sqlalchemy as sa

from ldptest_server.storage.schema import arrivals

MOST_POINTS = 128
_SHORTEST_STRIDE = 8


class Point(NamedTuple):
    reached_at: float
    by_group: Sequence[int]


def stride(total: int) -> int:
    return max(_SHORTEST_STRIDE, (1 << (total - 1).bit_length()) // MOST_POINTS)


def save(connection: sa.Connection, study_id: str, points: Sequence[Point]) -> None:
    rows = [{"study_id": study_id, "total": sum(p.by_group), **p._asdict()} for p in points]
    connection.execute(arrivals.insert(), rows)
    between = arrivals.c.total % stride(sum(points[-1].by_group)) != 0
    connection.execute(arrivals.delete().where(arrivals.c.study_id == study_id, between))


def read(connection: sa.Connection, study_id: str, first: Point, last: Point) -> list[Point]:
    """The notes between the study's start and where it stands."""
    noted = (
        sa.select(*arrivals.c["reached_at", "by_group"])
        .where(arrivals.c.study_id == study_id, arrivals.c.total <= sum(last.by_group))
        .order_by(arrivals.c.total)
    )
    points = [first, *(Point(*row) for row in connection.execute(noted)), last]
    # The replicas' clocks may differ.
    times = accumulate((point.reached_at for point in points), max)
    return [Point(at, point.by_group) for at, point in zip(times, points, strict=True)]
