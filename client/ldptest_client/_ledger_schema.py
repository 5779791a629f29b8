"""The ledger's tables, version by version."""

import sqlite3
import sys
from itertools import groupby

import numpy as np

from ldptest_client._people import Keys

APPLICATION_ID = int.from_bytes(b"LDPl")
# People are stored under the top bits of their keys, so that finding one reads few others.
BUCKET_SHIFT = 52
_KEYS_PER_ROW = 2**20
ENTRY_FIELDS = "study, round, group_name, source, id_kind, answered"


def add_people(db: sqlite3.Connection, entry: tuple[object, ...], keys: Keys) -> None:
    """Add to the entry whose `ENTRY_FIELDS` these are."""
    if not len(keys):
        return
    marks = "(?, ?, ?, ?, ?, ?)"
    db.execute(f"INSERT OR IGNORE INTO entries ({ENTRY_FIELDS}) VALUES {marks}", entry)
    found = db.execute(f"SELECT id FROM entries WHERE ({ENTRY_FIELDS}) = {marks}", entry)
    (entry_id,) = found.fetchone()
    # Sorted, so that their order does not tie people to their views.
    keys = np.sort(keys).astype("<u8", copy=False)
    for bucket in np.split(keys, np.flatnonzero(np.diff(keys >> BUCKET_SHIFT)) + 1):
        for start in range(0, len(bucket), _KEYS_PER_ROW):
            row = entry_id, int(bucket[0]) >> BUCKET_SHIFT, bucket[start:][:_KEYS_PER_ROW].tobytes()
            db.execute("INSERT INTO people VALUES (?, ?, ?)", row)


def _version_1(db: sqlite3.Connection) -> None:
    for statement in (
        f"PRAGMA application_id = {APPLICATION_ID}",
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
    ):
        db.execute(statement)


def _version_2(db: sqlite3.Connection) -> None:
    for statement in (
        "ALTER TABLE entries RENAME TO old_entries",
        f"""CREATE TABLE entries (id INTEGER PRIMARY KEY, study TEXT NOT NULL,
            round INTEGER NOT NULL, group_name TEXT NOT NULL, source BLOB NOT NULL,
            id_kind TEXT NOT NULL, answered INTEGER NOT NULL, UNIQUE ({ENTRY_FIELDS}))""",
        "CREATE TABLE people (entry INTEGER NOT NULL, bucket INTEGER NOT NULL, keys BLOB NOT NULL)",
        "CREATE INDEX people_by_bucket ON people (entry, bucket)",
        # Whose ticket the request needs, or empty.
        "ALTER TABLE outbox ADD COLUMN person BLOB NOT NULL DEFAULT x''",
        "CREATE INDEX outbox_by_person ON outbox (study, person)",
    ):
        db.execute(statement)
    rows = db.execute(f"SELECT {ENTRY_FIELDS}, people FROM old_entries ORDER BY {ENTRY_FIELDS}")
    for entry, alike in groupby(rows, lambda row: row[:-1]):
        add_people(db, entry, np.frombuffer(b"".join(row[-1] for row in alike), "<u8"))
    db.execute("DROP TABLE old_entries")
    (budget,) = db.execute("SELECT budget FROM owner").fetchone()
    if isinstance(budget, bytes):
        db.execute("UPDATE owner SET budget = ?", (_numpy_number(budget),))


def _numpy_number(raw: bytes) -> float:
    """Version 1 stored a NumPy budget as its bytes. A whole one, read as a float, is subnormal."""
    floats = {np.dtype(kind).itemsize: kind for kind in (np.float16, np.float32, np.longdouble)}
    if len(raw) in floats and len(raw) != 8:
        number = np.frombuffer(raw, floats[len(raw)])[0]
        if number == 0 or number >= np.finfo(number.dtype).tiny:
            return float(number)
    return float(int.from_bytes(raw, sys.byteorder))


# Entry i takes a ledger from version i to version i + 1.
MIGRATIONS = (_version_1, _version_2)
