"""Opening a database: what is refused, what is never shown, and that commits are durable."""

import traceback
from contextlib import closing

import pytest

from harness import free_port
from ldptest_protocol.errors import LdptestError
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage.database import Database
from ldptest_server.storage.schema import studies
from postgres import PASSWORD


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("postgresql://ldptest:SECRET@127.0.0.1:{port}/postgres", "authentication failed"),
        ("postgres://ldptest@127.0.0.1:{port}/postgres?password=SECRET", "authentication failed"),
        ("postgresql://ldptest:SECRET@127.0.0.1:{closed}/postgres", "refused"),
        ("postgresql://ldptest:a@SECRET@127.0.0.1:{port}/postgres", "%40"),
        ("postgresql://ldptest:SECRET/postgres", "must be a URL"),
        ("host=127.0.0.1 password=SECRET", "must be a URL"),
        ("mysql://ldptest:SECRET@127.0.0.1/name", "mysql is not supported"),
        (":memory:", "plain file"),
        ("sqlite://", "plain file"),
    ],
)
def test_an_unusable_location_is_explained_without_its_password(postgres, location, message):
    location = location.format(port=postgres.port, closed=free_port())
    with pytest.raises(LdptestError, match=message) as raised:
        Database(location)
    assert "SECRET" not in "".join(traceback.format_exception(raised.value))


def test_a_database_that_cannot_hold_every_name_is_refused(postgres):
    with pytest.raises(LdptestError, match="UTF8, not LATIN1") as raised:
        Database(postgres.new_database("ENCODING LATIN1 TEMPLATE template0"))
    assert PASSWORD not in str(raised.value)


def setting(location, statement):
    with closing(Database(location)) as database, database.transaction(write=True) as connection:
        return connection.exec_driver_sql(statement).scalar_one()


def test_sqlite_syncs_every_commit(tmp_path):
    assert setting(str(tmp_path / "a?b.db"), "PRAGMA synchronous") == 2
    assert (tmp_path / "a?b.db").exists()


@pytest.mark.parametrize(("chosen", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_postgresql_syncs_every_commit_and_keeps_a_stricter_setting(postgres, chosen, used):
    url = postgres.new_database()
    postgres.run(f"ALTER DATABASE {url.rpartition('/')[2]} SET synchronous_commit = {chosen}")
    assert setting(url, "SHOW synchronous_commit") == used


def test_a_server_that_has_turned_read_only_is_unavailable_until_reconnected(postgres):
    with closing(Database(postgres.new_database())) as database:
        with database.transaction(write=True) as connection:
            connection.exec_driver_sql("SET default_transaction_read_only = on")
        with pytest.raises(Refusal) as raised, database.transaction(write=True) as connection:
            connection.execute(studies.delete())
        assert raised.value.reason is Reason.UNAVAILABLE
        with database.transaction(write=True) as connection:
            assert connection.execute(studies.delete()).rowcount == 0
