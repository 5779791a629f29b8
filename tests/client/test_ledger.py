import sqlite3
import stat
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest

from announcing import STUDY_ID, announcement, saying
from ldptest import Client, LdptestError, PrivacyError
from ldptest_client._ledger import Entry, Ledger
from ldptest_client._ledger_schema import MIGRATIONS
from ldptest_client._people import id_keys

OTHER_ID = "f" * 16


@pytest.fixture(scope="module")
def mock():
    with saying(announcement(last=True)) as running:
        yield running


def first_version(path, budget=None, answered=()):
    """A ledger as the first release wrote it, with a row for each call that answered."""
    with closing(sqlite3.connect(path)) as db, db:
        MIGRATIONS[0](db)
        db.execute("PRAGMA user_version = 1")
        db.execute("UPDATE owner SET budget = ?", (budget,))
        db.execute("INSERT INTO studies VALUES (?, '', 2)", (OTHER_ID,))
        for study, ids in answered:
            keys = np.sort(id_keys(map(str, ids))).tobytes()
            db.execute("INSERT INTO entries VALUES (?, 1, 'A', x'', 'id', 1, ?)", (study, keys))


def test_a_first_version_ledger_still_knows_everyone_and_their_spending(mock, tmp_path):
    calls = [
        (STUDY_ID, range(9000)),
        (OTHER_ID, ["spent"]),
        (STUDY_ID, ["one"]),
        (STUDY_ID, ["two"]),
    ]
    first_version(tmp_path / "ledger", 2.5, calls)
    with Client(mock.url, STUDY_ID, "token", ledger=tmp_path / "ledger") as client:
        receipt = client.submit(["a"] * 9003, group="A", ids=[*range(9001), "one", "two"])
        assert (receipt.earlier, receipt.sent) == (9002, 1)
        assert all(client.submit_one("a", group="A", person=p).earlier for p in (0, 77, "two"))
        with pytest.raises(PrivacyError, match=r"up to 3, above the budget of 2\.5"):
            client.submit_one("a", group="A", person="spent")


NUMPY_BUDGETS = [np.int64(8), np.int32(8), np.uint8(56), np.int16(300), np.int64(0)]
NUMPY_BUDGETS += [np.float32(0.5), np.float16(8), np.longdouble(2.5)]


def budget_in(path):
    with closing(Ledger(path)) as ledger, ledger.transaction():
        return ledger.budget()


@pytest.mark.parametrize("budget", NUMPY_BUDGETS, ids=repr)
def test_a_budget_that_was_stored_as_bytes_is_recovered(budget, tmp_path):
    first_version(tmp_path / "ledger", budget.tobytes())
    assert budget_in(tmp_path / "ledger") == budget


@pytest.mark.parametrize("budget", [np.int64(8), np.float32(0.5), Fraction(3, 2), np.inf], ids=repr)
def test_any_real_number_is_a_budget(mock, budget, tmp_path):
    Client(mock.url, STUDY_ID, "token", ledger=tmp_path / "ledger", budget=budget).close()
    assert budget_in(tmp_path / "ledger") == budget


def test_a_ledger_becomes_private_however_it_was_made_and_other_files_are_left_alone(tmp_path):
    (tmp_path / "empty").touch()
    first_version(tmp_path / "old")
    (tmp_path / "text").write_text("not a database" * 100)
    for path in tmp_path.iterdir():
        path.chmod(0o666)
    budget_in(tmp_path / "empty"), budget_in(tmp_path / "old")
    with pytest.raises(LdptestError):
        budget_in(tmp_path / "text")
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    assert modes == {"empty": 0o600, "old": 0o600, "text": 0o666}


@pytest.mark.parametrize("budget", [None, 8])
def test_one_person_reads_little_of_a_large_ledger(mock, budget, rng, tmp_path, monkeypatch):
    with closing(Ledger(tmp_path / "ledger")) as ledger, ledger.transaction():
        ledger.pin(OTHER_ID, "", 1)
        for study in (STUDY_ID, OTHER_ID):
            entry = Entry(study, 1, "A", b"", "id", True)
            ledger.add_people(entry, rng.integers(2**64, size=100_000, dtype=np.uint64))
    steps, read, connect = [], [], sqlite3.connect

    def watched(*arguments, **options):
        db = connect(*arguments, **options)
        db.row_factory = lambda _, row: read.extend(row) or row
        db.set_progress_handler(lambda: steps.append(1), 1)
        return db

    monkeypatch.setattr(sqlite3, "connect", watched)
    with Client(mock.url, STUDY_ID, "token", ledger=tmp_path / "ledger", budget=budget) as client:
        assert client.submit_one("a", group="A", person="new").sent == 1
    # The ledger has 8,192 rows of people, and 1.6 MB.
    assert len(steps) < 2000
    assert sum(len(field) for field in read if isinstance(field, bytes)) < 5000
