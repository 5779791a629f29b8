"""Studies with data holders: more people than the plan, and databases from elsewhere."""

import sqlite3
from contextlib import closing

import sqlalchemy as sa
from alembic import command

from harness import upload, wait_until
from ldptest_protocol.rounds import Round
from ldptest_server.export import verify
from ldptest_server.problems import Reason
from ldptest_server.service.metrics import Metrics
from ldptest_server.service.scheduler import Scheduler
from ldptest_server.storage.database import Database
from ldptest_server.storage.lifecycle import LINGER_SECONDS
from ldptest_server.storage.schema import metadata
from ldptest_server.storage.store import Store
from storing import create, send, settle


def first_round(store, study, deferred):
    send(store, study, upload("A", 100, deferred=deferred), upload("B", 100, deferred=100))
    return settle(store, study)


def test_deferred_people_cannot_make_a_round_need_more_than_the_plan(store, clock):
    study = create(store, 200, 200)
    first_round(store, study, 400_000_000)
    assert store.position(study).needed == {"A": 100, "B": 100}
    send(store, study, upload("A", 100), upload("B", 100), round=2)
    clock.now += LINGER_SECONDS - 1
    send(store, study, upload("A", 0), round=2)
    clock.now += 1
    assert settle(store, study).state == "finished"


def test_a_holder_of_protocol_1_with_more_than_the_plan_loses_no_view_and_is_warned_of(
    store, clock
):
    study = create(store, 200, 200)
    first_round(store, study, 300)
    for group in "BAAA":
        assert send(store, study, upload(group, 100), round=2) == (100, 0)
        clock.now += LINGER_SECONDS - 1
        status = settle(store, study)
    assert (status.state, status.reports) == ("finished", 600)
    assert (
        "came first: A had at least 400 people for a plan of 200" in store.result(study).warnings[0]
    )


def test_holders_who_keep_to_the_plan_get_no_warning_at_any_time(store):
    study = create(store, 200, 200)
    for number in (1, 2):
        for group in "AB":
            send(store, study, upload(group, 100, deferred=100 * (number == 1)), round=number)
            assert not settle(store, study).warnings
    assert not store.result(study).warnings


def test_a_ratio_that_is_off_shows_while_the_study_runs(store):
    study = create(store, 200_000, 200_000)
    send(store, study, upload("A", 50_000), upload("B", 48_000))
    assert "A has 50,000 (49,000 expected), B has 48,000" in store.status(study).warnings[0]


def test_in_protocol_2_views_count_up_to_the_plan_and_each_query_keeps_its_share(stores):
    one, other = stores
    study = create(one, 200, 200, protocol=2)
    send(one, study, upload("A", 80))
    surplus = [upload("A", 100, b"\x80"), upload("A", 300, b"\x40"), upload("B", 5)]
    assert [send(store, study, *surplus) for store in stores] == [(125, 0), (0, 125)]
    assert send(one, study, upload("A", 7)) is Reason.ROUND_CLOSED
    assert (other.status(study).reports, other.status(study).late) == (205, 287)
    kept = other.closed_rounds(study, 1)[0].views[0].views
    assert kept == b"\x00" * 80 + b"\x80" * 30 + b"\x40" * 90


def test_a_view_must_be_for_a_query_that_is_put_to_its_group(store):
    study = create(store, protocol=2)
    store.close_round(study, 1)
    (ask,) = store.record(study).course.first_round.asks
    asks = [ask.model_copy(update={"groups": (group,)}) for group in "AB"]
    store.advance(study, 1, Round(number=2, percent=100, asks=asks))
    assert send(store, study, upload("B", 1, query=0), round=2) is Reason.UNKNOWN_QUERY
    assert send(store, study, upload("B", 1, query=1), upload("B", 0), round=2) == (1, 0)


def test_a_study_goes_on_in_a_database_of_version_1(database_url, store, tmp_path, monkeypatch):
    study, early = create(store, 8, 8), upload("A", 4, b"\x80")
    send(store, study, early, upload("B", 1))
    upgrade = command.upgrade
    with monkeypatch.context() as patch, closing(Database(str(tmp_path / "alone.db"))) as source:
        patch.setattr(command, "upgrade", lambda config, _: upgrade(config, "1"))
        with closing(Database(database_url)) as old, old.transaction(write=True) as connection:
            first = sa.MetaData()
            first.reflect(connection)
            assert "step" not in first.tables["uploads"].c
            for table in metadata.sorted_tables:
                copy_rows(source, connection, first.tables.get(table.name))
    with closing(Database(database_url)) as database:
        migrated = Store(database)
        assert send(migrated, study, early, upload("B", 3)) == (3, 4)
        settle(migrated, study)
        send(migrated, study, upload("A", 4), upload("B", 4), round=2)
        settle(migrated, study)
        assert verify(migrated.export(study)).people == {"A": 8, "B": 8}


def copy_rows(source, connection, table):
    if table is not None:
        columns = [column for column in table.c if column.name != "sequence"]
        with source.transaction() as reading:
            for row in reading.execute(sa.select(*columns)).mappings():
                connection.execute(table.insert().values(**row))


def test_a_study_that_cannot_be_read_holds_up_no_other(store, tmp_path, clock, caplog):
    broken, sound = create(store, round_seconds=1), create(store, round_seconds=2)
    with closing(sqlite3.connect(tmp_path / "alone.db")) as database, database:
        database.execute("UPDATE studies SET method = 'withdrawn' WHERE id = ?", (broken,))
    clock.now += 2
    scheduler = Scheduler(store, Metrics(), lambda: None)
    scheduler.start()
    try:
        wait_until(lambda: store.status(sound).state == "finished", 20)
    finally:
        scheduler.stop()
    assert caplog.text.count(f"{broken} cannot go on") == 1
