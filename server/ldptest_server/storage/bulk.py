"""The two statements that take a parameter for every upload, in each driver's own SQL.

Through SQLAlchemy's parameter handling they cost more than all the rest of an upload.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import sqlalchemy as sa

# Stock SQLite takes 32,766 parameters in a statement.
_ROWS_PER_STATEMENT = 2048
_BYTES_PER_STATEMENT = 2**22


class Row(NamedTuple):
    study_id: str
    id: bytes
    fingerprint: bytes
    round: int
    group_index: int
    query: int
    views: bytes | None
    step: int | None


_FIND = "SELECT study_id, id, fingerprint, length(views) FROM uploads WHERE id "
_TARGET = f"uploads ({', '.join(Row._fields)})"
_POSTGRESQL_TYPES = ("varchar", "bytea", "bytea", "int4", "int4", "int4", "bytea", "int4")


def find(connection: sa.Connection, ids: list[bytes]) -> Iterator[sa.Row[*tuple[Any, ...]]]:
    """The study, id, fingerprint and stored bytes (null if late) of the uploads with these ids."""
    for start in range(0, len(ids), _ROWS_PER_STATEMENT):
        some = ids[start : start + _ROWS_PER_STATEMENT]
        if connection.dialect.name == "postgresql":
            yield from connection.exec_driver_sql(_FIND + "= ANY(%b)", (some,))
        else:
            marks = ",".join("?" * len(some))
            yield from connection.exec_driver_sql(f"{_FIND}IN ({marks})", tuple(some))


def insert(connection: sa.Connection, rows: Sequence[Row]) -> None:
    if connection.dialect.name == "postgresql":
        _copy(connection, rows)
        return
    # Not executemany, which has to win back the interpreter's lock after every row.
    for some in _in_statements(rows):
        statement = f"INSERT INTO {_TARGET} VALUES " + ",".join(["(?,?,?,?,?,?,?,?)"] * len(some))
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(some)))


def _copy(connection: sa.Connection, rows: Sequence[Row]) -> None:
    cursor: Any = connection.connection.cursor()
    driver_error = connection.dialect.loaded_dbapi.Error
    try:
        with cursor, cursor.copy(f"COPY {_TARGET} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(_POSTGRESQL_TYPES)
            for row in rows:
                copy.write_row(row)
    except driver_error as error:
        raise sa.exc.DBAPIError.instance(None, None, error, driver_error) from None


def _in_statements(rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
    """Bounded in bytes too, since SQLite copies all of a statement's parameters."""
    start = size = 0
    for end, row in enumerate(rows, start=1):
        size += len(row.views or b"")
        if size >= _BYTES_PER_STATEMENT or end in (start + _ROWS_PER_STATEMENT, len(rows)):
            yield rows[start:end]
            start, size = end, 0
