"""What differs between SQLite and PostgreSQL: how to connect, and how a transaction begins."""

import logging
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any
from urllib.parse import unquote

import sqlalchemy as sa
import tenacity

from ldptest_protocol.errors import InvalidInputError, LdptestError

_log = logging.getLogger("ldptest")

LOCK_SECONDS = 5
_POOL = {"pool_size": 8, "max_overflow": 8, "pool_timeout": LOCK_SECONDS}
_MIGRATION_LOCK = int.from_bytes(b"ldptest")
# PostgreSQL's answer to a write after a failover has made this server a standby.
_READ_ONLY = "25006"
# libpq's form of a URL with several hosts, which SQLAlchemy cannot parse.
_SEVERAL_HOSTS = re.compile(r"(postgres[^:]*://(?:[^@]*@)?+)([^@/?]*,[^@/?]*)([/?].*)?", re.S)
_HOST_AND_PORT = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::([0-9]+))?")


class Engine(ABC):
    engine: sa.Engine
    # For messages, so without a password.
    name: str

    @abstractmethod
    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction in which every statement sees one snapshot."""

    @abstractmethod
    def reading_once(self) -> AbstractContextManager[sa.Connection]:
        """A connection with no transaction, for one statement, which has its own snapshot."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A durable transaction that, once it has locked a study, sees all earlier changes."""

    @abstractmethod
    def prepare_to_migrate(self, connection: sa.Connection) -> None:
        """Keep out other aggregators that are starting, until the transaction ends."""


class _SQLite(Engine):
    _PRAGMAS = (
        "journal_mode=WAL",
        "synchronous=FULL",
        "fullfsync=ON",
        "foreign_keys=ON",
        # Each random id changes a page of its own, so the default would checkpoint all the time.
        "wal_autocheckpoint=16384",
    )

    def __init__(self, url: sa.URL) -> None:
        if url.database in (None, "", ":memory:") or "uri" in url.query:
            raise InvalidInputError("the database must be a plain file, so that no report is lost")
        self.name = str(url.database)
        self.engine = sa.create_engine(
            url,
            hide_parameters=True,
            connect_args={"timeout": LOCK_SECONDS, "isolation_level": None},
            **_POOL,
        )
        # SQLite's own wait is by polling, which a stream of uploads would starve.
        self._turn = threading.Lock()

        @sa.event.listens_for(self.engine, "connect")
        def configure(connection: Any, _: object) -> None:
            # Turning WAL on in a new file does not wait for another process that is doing so.
            patiently = tenacity.Retrying(
                retry=tenacity.retry_if_exception_message("database is locked"),
                stop=tenacity.stop_after_delay(LOCK_SECONDS),
                wait=tenacity.wait_random(0, 0.05),
                reraise=True,
            )
            for pragma in self._PRAGMAS:
                patiently(connection.execute, f"PRAGMA {pragma}")

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            # The driver opens no transaction to read.
            connection.exec_driver_sql("BEGIN")
            yield connection

    def reading_once(self) -> AbstractContextManager[sa.Connection]:
        return self.engine.connect()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        if not self._turn.acquire(timeout=LOCK_SECONDS):
            raise sa.exc.TimeoutError("another write is taking long")
        try:
            with self.engine.begin() as connection:
                # A plain BEGIN cannot wait to write.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        finally:
            self._turn.release()

    def prepare_to_migrate(self, connection: sa.Connection) -> None:
        """A write transaction already excludes every other."""


class _PostgreSQL(Engine):
    # A peer that vanishes is noticed within seconds. The URL may set other values.
    _CONNECTION = (
        ("application_name", "ldptest"),
        ("connect_timeout", "3"),
        ("keepalives_idle", "5"),
        ("keepalives_interval", "2"),
        ("tcp_user_timeout", "10000"),
    )
    _SESSION = f"""
        SET lock_timeout = '{LOCK_SECONDS}s';
        -- A replica that hangs must not keep a study locked.
        SET idle_in_transaction_session_timeout = '20s';
        -- Statistics lag behind a fast study, and the planner would scan its every upload.
        SET enable_seqscan = off;
        -- Or the few scans that remain would look costly enough to compile.
        SET jit = off
    """
    # Fixed for each transaction, since a reload can change the server's setting at any moment.
    _DURABLE = """
        SELECT set_config(
            'synchronous_commit',
            coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'),
            true
        )
    """

    def __init__(self, url: sa.URL, hosts: str | None = None) -> None:
        self.name = str(sa.URL.create("postgresql", None, None, url.host, url.port, url.database))
        settings = dict(self._CONNECTION) | dict(url.query) | {"client_encoding": "utf8"}
        if hosts:
            self.name = self.name.replace("://", f"://{hosts}", 1)
            settings = _host_settings(hosts) | settings
        try:
            self.engine = sa.create_engine(
                url.set(drivername="postgresql+psycopg", query=settings),
                hide_parameters=True,
                isolation_level="READ COMMITTED",
                **_POOL,
            )
        except ImportError:
            raise LdptestError(
                "PostgreSQL needs its driver: pip install 'ldptest[postgresql]'"
            ) from None

        @sa.event.listens_for(self.engine, "connect")
        def configure(connection: Any, _: object) -> None:
            connection.execute(self._SESSION)
            connection.commit()

        @sa.event.listens_for(self.engine, "handle_error")
        def look_for_the_primary(context: sa.engine.ExceptionContext) -> None:
            if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
                context.is_disconnect = True

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self.engine.connect() as connection:
            connection.execution_options(isolation_level="REPEATABLE READ")
            with connection.begin():
                yield connection

    @contextmanager
    def reading_once(self) -> Iterator[sa.Connection]:
        with self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            connection.exec_driver_sql(self._DURABLE)
            yield connection

    def prepare_to_migrate(self, connection: sa.Connection) -> None:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise LdptestError(f"the database {self.name} must be in UTF8, not {encoding}")
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        if connection.exec_driver_sql("SHOW fsync").scalar_one() == "off":
            _log.warning("The database has fsync off: a power cut can lose acknowledged uploads.")


def _host_settings(hosts: str) -> dict[str, str]:
    """Of several hosts, only the primary will do, unless the URL says otherwise."""
    names, ports = [], []
    for host in hosts.split(","):
        if not (found := _HOST_AND_PORT.fullmatch(host)):
            raise InvalidInputError("the database's hosts must be a list such as one:5432,two:5432")
        names.append(unquote(found[1] or found[2]))
        ports.append(found[3] or "5432")
    return {"host": ",".join(names), "port": ",".join(ports), "target_session_attrs": "read-write"}


def open_engine(location: str) -> Engine:
    """From a URL, or the path of an SQLite file. No message repeats what could be a password."""
    unusable = InvalidInputError(
        "the database must be a URL such as sqlite:///ldptest.db or postgresql://user@host/name, "
        "with any @ in a password written as %40"
    )
    if "://" not in location and "password=" not in location:
        return _SQLite(sa.URL.create("sqlite", database=location))
    try:
        several = _SEVERAL_HOSTS.fullmatch(location)
        url = sa.make_url(several[1] + (several[3] or "") if several else location)
        if url.drivername == "sqlite":
            return _SQLite(url)
        if url.drivername in ("postgresql", "postgres", "postgresql+psycopg"):
            if location.count("@") > 1:
                raise unusable
            return _PostgreSQL(url, several[2] if several else None)
    except InvalidInputError:
        raise
    except (sa.exc.ArgumentError, ValueError):
        raise unusable from None
    raise InvalidInputError(f"{url.drivername} is not supported: use sqlite or postgresql")
