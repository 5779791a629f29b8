"""The client's durable memory: who has answered which study, and what is still to be sent."""

import logging
import os
import sqlite3
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs

from ldptest_client import _ledger_schema as schema
from ldptest_client._people import Keys
from ldptest_protocol.errors import InvalidInputError, LdptestError
from ldptest_protocol.model import Bits

_log = logging.getLogger("ldptest")

_LOCK_SECONDS = 600


def default_path() -> Path:
    return platformdirs.user_data_path("ldptest", appauthor=False) / "ledger.db"


@contextmanager
def scratch_copy(path: Path | None) -> Iterator[Path]:
    """A ledger that starts as this one is now, and is thrown away. For dry runs."""
    path = default_path() if path is None else path.expanduser()
    with tempfile.TemporaryDirectory(prefix="ldptest-") as folder:
        copy = Path(folder) / "ledger.db"
        if path.exists():
            try:
                with (
                    closing(sqlite3.connect(path.resolve(), timeout=_LOCK_SECONDS)) as original,
                    closing(sqlite3.connect(copy)) as scratch,
                ):
                    original.backup(scratch)
            except sqlite3.Error as error:
                raise LdptestError(f"cannot use the ledger {path}: {error}") from error
        yield copy


@dataclass(frozen=True)
class Listing:
    """What is remembered of one group's rows that came without ids."""

    people: int
    fingerprint: bytes | None


class Entry(NamedTuple):
    """Names the people who answered a round, or were kept back for a later one."""

    study: str
    round: int
    group: str
    source: bytes
    id_kind: str
    answered: bool


@dataclass(frozen=True)
class PendingRequest:
    """A request body, to be sent byte for byte until the aggregator settles it."""

    round: int
    views: int
    body: bytes
    # The key of the person whose ticket it needs, or empty.
    person: bytes


class Ledger:
    """Use it inside `transaction()`, which also keeps out other threads and processes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        with self._faults():
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.touch(0o600)
            if not path.is_file():
                raise OSError("it is not a regular file")
            # An absolute path, since SQLite would take ":memory:" for a ledger that forgets.
            self._db = sqlite3.connect(
                os.fspath(path.resolve()),
                timeout=_LOCK_SECONDS,
                isolation_level=None,
                check_same_thread=False,
            )
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def _prepare(self) -> None:
        with self._faults():
            self._db.execute("PRAGMA synchronous = EXTRA")
            self._db.execute("PRAGMA fullfsync = ON")
            self._db.execute("PRAGMA secure_delete = ON")
        with self.transaction():
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            (application,) = self._db.execute("PRAGMA application_id").fetchone()
            in_use = self._db.execute("SELECT 1 FROM sqlite_master").fetchone()
            if in_use and application != schema.APPLICATION_ID:
                raise InvalidInputError(f"{self.path} is a database, but not an ldptest ledger")
            if version > len(schema.MIGRATIONS):
                raise InvalidInputError(f"the ledger {self.path} is from a newer ldptest; upgrade")
            self._keep_private()
            for reached, migrate in enumerate(schema.MIGRATIONS[version:], start=version + 1):
                migrate(self._db)
                self._db.execute(f"PRAGMA user_version = {reached}")

    def _keep_private(self) -> None:
        """The file may have been made by something else, such as `touch`."""
        if os.name == "posix" and (mode := self.path.stat().st_mode) & 0o077:
            try:
                self.path.chmod(mode & 0o700)
            except OSError as error:
                _log.warning("Other users may be able to read the ledger: %s", error)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise LdptestError(f"cannot use the ledger {self.path}: {error}") from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock, self._faults(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def salt(self) -> bytes:
        return bytes(self._db.execute("SELECT salt FROM owner").fetchone()[0])

    def budget(self) -> float | None:
        (budget,) = self._db.execute("SELECT budget FROM owner").fetchone()
        return None if budget is None else float(budget)

    def set_budget(self, budget: float) -> None:
        self._db.execute("UPDATE owner SET budget = ?", (budget,))

    def pin(self, study: str, digest: str, epsilon: float) -> str:
        """Remember a study on first sight, and give the digest that it had then."""
        self._db.execute("INSERT OR IGNORE INTO studies VALUES (?, ?, ?)", (study, digest, epsilon))
        row = self._db.execute("SELECT digest FROM studies WHERE id = ?", (study,)).fetchone()
        return str(row[0])

    def epsilons(self) -> dict[str, float]:
        return dict(self._db.execute("SELECT id, epsilon FROM studies"))

    def listings(self, study: str) -> dict[str, Listing]:
        rows = self._db.execute(
            "SELECT group_name, people, fingerprint FROM listings WHERE study = ?", (study,)
        )
        return {group: Listing(*rest) for group, *rest in rows}

    def set_listing(self, study: str, group: str, listing: Listing) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO listings VALUES (?, ?, ?, ?)",
            (study, group, listing.people, listing.fingerprint),
        )

    def erase_fingerprints(self, study: str) -> None:
        self._db.execute("UPDATE listings SET fingerprint = NULL WHERE study = ?", (study,))

    def entries(self) -> list[Entry]:
        return [
            Entry(*row) for row in self._db.execute(f"SELECT {schema.ENTRY_FIELDS} FROM entries")
        ]

    def add_people(self, entry: Entry, keys: Keys) -> None:
        schema.add_people(self._db, entry, keys)

    def among(self, entries: Iterable[Entry], keys: Keys) -> Bits:
        """Which of these people are in any of the entries."""
        query = (
            f"SELECT keys FROM entries JOIN people ON entry = id WHERE ({schema.ENTRY_FIELDS})"
            " = (?, ?, ?, ?, ?, ?) AND bucket BETWEEN ? AND ?"
        )
        buckets = [int(key) >> schema.BUCKET_SHIFT for key in (keys.min(), keys.max())]
        rows = (row for entry in entries for row in self._db.execute(query, (*entry, *buckets)))
        known = np.sort(np.frombuffer(b"".join(stored for (stored,) in rows), "<u8"))
        found = np.zeros(len(keys), np.bool_)
        if len(known):
            # Searching in order is several times faster for millions.
            order = np.argsort(keys)
            ranked = keys[order]
            found[order] = known.take(np.searchsorted(known, ranked), mode="clip") == ranked
        return found

    def add_request(self, study: str, request: PendingRequest) -> int:
        added = self._db.execute(
            "INSERT INTO outbox (study, round, views, body, person) VALUES (?, ?, ?, ?, ?)",
            (study, request.round, request.views, request.body, request.person),
        )
        return added.lastrowid or 0

    def unsent_views(self, study: str) -> int:
        query = "SELECT total(views) FROM outbox WHERE study = ?"
        return int(self._db.execute(query, (study,)).fetchone()[0])

    def request_ids(self, study: str, person: bytes) -> list[int]:
        query = "SELECT id FROM outbox WHERE study = ? AND person = ? ORDER BY id"
        return [number for (number,) in self._db.execute(query, (study, person))]

    def request(self, number: int) -> PendingRequest:
        query = "SELECT round, views, body, person FROM outbox WHERE id = ?"
        return PendingRequest(*self._db.execute(query, (number,)).fetchone())

    def remove_request(self, number: int, request: PendingRequest) -> None:
        # With the body too: another process may have settled it, and its id been used again.
        self._db.execute("DELETE FROM outbox WHERE id = ? AND body = ?", (number, request.body))
