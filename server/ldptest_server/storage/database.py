"""Opening the database, migrating it, and turning its failures into refusals."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from ldptest_protocol.errors import LdptestError
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage.engines import open_engine

_log = logging.getLogger("ldptest")

_SECONDS_BETWEEN_WARNINGS = 10


class Database:
    """Takes a URL, or the path of an SQLite file."""

    def __init__(self, location: str) -> None:
        self._engine = open_engine(location)
        self._warned_at = -math.inf
        self._closed = False
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._closed = True
        self._engine.engine.pool.dispose()

    def _migrate(self) -> None:
        try:
            with self._engine.writing() as connection:
                self._engine.prepare_to_migrate(connection)
                config = Config(attributes={"connection": connection})
                scripts = Path(__file__).with_name("migrations")
                config.set_main_option("script_location", str(scripts).replace("%", "%%"))
                command.upgrade(config, "head")
        except CommandError:
            cause = "it was written by a newer ldptest, or another program"
        except sa.exc.DBAPIError as error:
            cause = _cause(error)
        else:
            return
        raise LdptestError(f"cannot open the database {self._engine.name}: {cause}")

    def transaction(self, *, write: bool = False) -> AbstractContextManager[sa.Connection]:
        """A snapshot, or with `write`, changes that are on disk when the block ends."""
        return self._guarded(self._engine.writing if write else self._engine.reading)

    def reading_once(self) -> AbstractContextManager[sa.Connection]:
        """Cheaper than a transaction, for a read in which one statement finds all that changes."""
        return self._guarded(self._engine.reading_once)

    @contextmanager
    def _guarded(
        self, connect: Callable[[], AbstractContextManager[sa.Connection]]
    ) -> Iterator[sa.Connection]:
        try:
            with connect() as connection:
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            raise self._refusal(error) from None
        finally:
            # A computation can outlive the aggregator that began it.
            if self._closed:
                self.close()

    def _refusal(self, error: sa.exc.DBAPIError | sa.exc.TimeoutError) -> Refusal:
        passing = isinstance(error, sa.exc.OperationalError | sa.exc.TimeoutError)
        if not passing and not getattr(error, "connection_invalidated", False):
            _log.error("The database refused a statement: %s", _cause(error))
            return Refusal(Reason.INTERNAL_ERROR)
        if time.monotonic() - self._warned_at > _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = time.monotonic()
            _log.warning("The database is unavailable: %s", _cause(error))
        return Refusal(Reason.UNAVAILABLE, "The database is unavailable.")


def _cause(error: Exception) -> str:
    """Only the first line, since PostgreSQL's details can quote a row."""
    return str(getattr(error, "orig", error)).partition("\n")[0]
