"""The client's durable memory: who has answered which study, and what is still to be sent."""

import os
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs

from ldptest_client._people import Keys
from ldptest_protocol.errors import InvalidInputError, LdptestError

_APPLICATION_ID = int.from_bytes(b"LDPl")
_KEYS_PER_ROW = 2**20
_LOCK_SECONDS = 600

# Entry i takes a ledger from version i to version i + 1.
_MIGRATIONS = (
    (
        f"PRAGMA application_id = {_APPLICATION_ID}",
        "CREATE TABLE owner (salt BLOB NOT NULL, budget REAL)",
        "INSERT INTO owner VALUES (randomblob(32), NULL)",
        "CREATE TABLE studies (id TEXT PRIMARY KEY, digest TEXT NOT NULL, epsilon REAL NOT NULL)",
        """CREATE TABLE listings (study TEXT NOT NULL, group_name TEXT NOT NULL,
            people INTEGER NOT NULL, fingerprint BLOB, PRIMARY KEY (study, group_name))""",
        """CREATE TABLE entries (study TEXT NOT NULL, round INTEGER NOT NULL,
            group_name TEXT NOT NULL, source BLOB NOT NULL, id_kind TEXT NOT NULL,
            answered INTEGER NOT NULL, people BLOB NOT NULL)""",
        "CREATE INDEX entries_by_study ON entries (study)",
        """CREATE TABLE outbox (id INTEGER PRIMARY KEY, study TEXT NOT NULL,
            round INTEGER NOT NULL, views INTEGER NOT NULL, body BLOB NOT NULL)""",
    ),
)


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


@dataclass(frozen=True)
class Entry:
    """People who answered a round, or were kept back for a later one."""

    round: int
    group: str
    source: bytes
    id_kind: str
    answered: bool
    keys: Keys


@dataclass(frozen=True)
class Parcel:
    """A request body, to be sent byte for byte until the aggregator settles it."""

    id: int
    round: int
    views: int
    body: bytes


class Ledger:
    """Use it inside `transaction()`, which also keeps out other threads and processes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        with self._faults():
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.touch(0o600)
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
            if in_use and application != _APPLICATION_ID:
                raise InvalidInputError(f"{self.path} is a database, but not an ldptest ledger")
            if version > len(_MIGRATIONS):
                raise InvalidInputError(f"the ledger {self.path} is from a newer ldptest; upgrade")
            for reached, statements in enumerate(_MIGRATIONS[version:], start=version + 1):
                for statement in (*statements, f"PRAGMA user_version = {reached}"):
                    self._db.execute(statement)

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

    def entries(self, study: str) -> list[Entry]:
        rows = self._db.execute(
            "SELECT round, group_name, source, id_kind, answered, people FROM entries"
            " WHERE study = ?",
            (study,),
        )
        return [
            Entry(number, group, source, id_kind, bool(answered), np.frombuffer(people, "<u8"))
            for number, group, source, id_kind, answered, people in rows
        ]

    def add_entry(self, study: str, entry: Entry) -> None:
        # Sorted, so that their order does not tie people to their views.
        keys = np.sort(entry.keys).astype("<u8", copy=False)
        fields = study, entry.round, entry.group, entry.source, entry.id_kind, entry.answered
        for start in range(0, len(keys), _KEYS_PER_ROW):
            people = keys[start : start + _KEYS_PER_ROW].tobytes()
            self._db.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?)", (*fields, people))

    def add_parcel(self, study: str, number: int, views: int, body: bytes) -> None:
        self._db.execute(
            "INSERT INTO outbox (study, round, views, body) VALUES (?, ?, ?, ?)",
            (study, number, views, body),
        )

    def unsent_views(self, study: str) -> int:
        query = "SELECT total(views) FROM outbox WHERE study = ?"
        return int(self._db.execute(query, (study,)).fetchone()[0])

    def next_parcel(self, study: str) -> Parcel | None:
        row = self._db.execute(
            "SELECT id, round, views, body FROM outbox WHERE study = ? ORDER BY id LIMIT 1",
            (study,),
        ).fetchone()
        return None if row is None else Parcel(*row)

    def remove_parcel(self, parcel: Parcel) -> None:
        # With the body too: another process may have settled it, and its id been used again.
        self._db.execute("DELETE FROM outbox WHERE id = ? AND body = ?", (parcel.id, parcel.body))
