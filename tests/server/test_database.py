"""Opening a database: what is refused, what is never shown, and that commits are durable."""

import traceback
from contextlib import closing

import pytest

from harness import free_port, wait_until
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
        ("postgresql://ldptest:SECRET@127.0.0.1:{closed},127.0.0.1:{port}/x", "authentication"),
        ("postgresql://ldptest:SECRET@127.0.0.1:{closed},/postgres", "hosts must be a list"),
        ("postgresql://ldptest:a,SECRET@127.0.0.1:{port}/postgres", "authentication failed"),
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


def test_a_reload_cannot_turn_off_the_sync_of_a_connection_that_is_open(postgres):
    def shown(write):
        with database.transaction(write=write) as connection:
            return connection.exec_driver_sql("SHOW synchronous_commit").scalar_one()

    with closing(Database(postgres.new_database())) as database:
        try:
            postgres.run("ALTER SYSTEM SET synchronous_commit = off")
            postgres.run("SELECT pg_reload_conf()")
            wait_until(lambda: shown(write=False) == "off")
            assert shown(write=True) == "on"
        finally:
            postgres.run("ALTER SYSTEM RESET synchronous_commit")
            postgres.run("SELECT pg_reload_conf()")


@pytest.mark.parametrize("query", ["", "?target_session_attrs=read-write"])
def test_of_several_hosts_the_one_that_takes_writes_is_used(postgres, query):
    url = postgres.new_database()
    several = url.replace("@", f"@127.0.0.1:{free_port()},") + query
    assert setting(several, "SHOW port") == str(postgres.port)
    postgres.run(f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only = on")
    with pytest.raises(LdptestError, match=f"{postgres.port}/test_.*session is read-only"):
        Database(several)
