"""Opening the database, migrating it, and transactions that are durable."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from ldptest_protocol.errors import InvalidInputError, LdptestError
from ldptest_server.problems import Reason, Refusal

_log = logging.getLogger("ldptest")

_LOCK_SECONDS = 5


class Database:
    """Takes a URL, or the path of an SQLite file."""

    def __init__(self, location: str) -> None:
        self.engine = _sqlite_engine(_parse(location))
        try:
            with self._transaction(write=True) as connection:
                _migrate(connection)
        except (sa.exc.DBAPIError, CommandError) as error:
            self.close()
            cause = getattr(error, "orig", "it was written by a newer ldptest, or another program")
            raise LdptestError(f"cannot open the database {self.engine.url}: {cause}") from None

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            # The driver opens no transaction to read, and a plain BEGIN cannot wait to write.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        """A consistent snapshot. With `write`, its changes are on disk when the block ends."""
        try:
            with self._transaction(write) as connection:
                yield connection
        except (sa.exc.OperationalError, sa.exc.TimeoutError) as error:
            _log.warning("The database is unavailable: %s", getattr(error, "orig", error))
            raise Refusal(Reason.UNAVAILABLE, "The database is unavailable.") from error


def _parse(location: str) -> sa.URL:
    try:
        url = sa.make_url(location if "://" in location else f"sqlite:///{location}")
    except (sa.exc.ArgumentError, ValueError):
        raise InvalidInputError("the database must be a URL such as sqlite:///ldptest.db") from None
    if url.drivername != "sqlite":
        raise InvalidInputError(f"{url.drivername} databases are not supported")
    if url.database in (None, "", ":memory:"):
        raise InvalidInputError("the database must be a file, so that no report is lost")
    return url


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(
        url, hide_parameters=True, connect_args={"timeout": _LOCK_SECONDS, "isolation_level": None}
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "fullfsync=ON", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _migrate(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    command.upgrade(config, "head")
