"""The storage contract, on each database. Two stores on one database stand for two replicas."""

import base64
from contextlib import ExitStack, closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from harness import upload
from ldptest_protocol.errors import LdptestError
from ldptest_server.export import history_of, verify
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.metrics import Metrics
from ldptest_server.service.scheduler import compute
from ldptest_server.storage import lifecycle
from ldptest_server.storage.database import Database
from ldptest_server.storage.schema import metadata, uploads
from ldptest_server.storage.store import LEASE_SECONDS
from storing import create, outcomes, race, send, submission


def test_migrations_give_the_schema_even_when_replicas_start_together(database_url):
    with ExitStack() as stack:
        opened = race(*[lambda: stack.enter_context(closing(Database(database_url)))] * 3)
        with opened[0].transaction() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_database_from_a_newer_release_is_refused(databases, database_url):
    with databases[0].transaction(write=True) as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '999'")
    with pytest.raises(LdptestError, match="newer ldptest"):
        Database(database_url)


def test_a_study_runs_across_replicas_and_its_export_verifies(stores):
    one, other = stores
    study = create(one, 6, 6, name="Tea \N{TEACUP WITHOUT HANDLE} '; --")
    for number in (1, 2):
        assert send(one, study, upload("A", 3, b"\x80"), round=number) == (3, 0)
        assert send(other, study, upload("B", 3), round=number) == (3, 0)
        assert (other.due(), one.open_rounds([study])) == ([study], {study: 0})
        compute(stores[number - 1], study, other.claim(study), Metrics())
    assert verify(one.export(study)) == other.result(study)
    assert (one.due(), one.open_rounds([study])) == ([], {})
    (summary,) = other.summaries(10, 0)
    assert (summary.name, summary.reports) == ("Tea \N{TEACUP WITHOUT HANDLE} '; --", 12)


def test_views_come_back_in_order_of_arrival_whatever_their_size(stores):
    study = create(stores[0], 10**6, 10**6)
    sent = [upload("A", n, bytes([i << 5])) for i, n in enumerate([1, 2049, 2048, 300_000, 2])]
    for index, each in enumerate(sent):
        send(stores[index % 2], study, each, upload("B", 0, deferred=1))
    ((piece,),) = (closed.views for closed in stores[0].closed_rounds(study, 1))
    assert piece.views == b"".join(base64.b64decode(each["views"]) for each in sent)


def test_each_request_in_a_commit_gets_its_own_verdict(stores):
    store, shared = stores[0], upload("A", 2)
    first, second, gone = (create(store) for _ in range(3))
    requests = [
        submission(store, second, shared),
        submission(store, gone, shared),
        submission(store, first, upload("B", 5), upload("C", 1)),
        submission(store, first, shared),
        submission(store, first, shared, upload("B", 1)),
        submission(store, first, upload("B", 1), token_hash=b"other"),
    ]
    stores[1].delete(gone)
    assert outcomes(store, *requests) == [
        (2, 0),
        Reason.STUDY_NOT_FOUND,
        Reason.UNKNOWN_GROUP,
        (2, 0),
        (1, 2),
        Reason.UNAUTHORIZED,
    ]
    assert (store.status(first).reports, store.status(first).refused) == (3, {"unknown-group": 1})
    assert send(store, create(store), shared) == (2, 0)


@pytest.mark.parametrize("last", [upload("A", 1), upload("A", 0, deferred=11)])
def test_a_round_can_close_in_the_middle_of_a_commit(stores, last):
    study = create(stores[0])
    arrivals = [upload("B", 10), upload("A", 9), last, upload("A", 1)]
    verdicts = outcomes(stores[0], *(submission(stores[0], study, each) for each in arrivals))
    assert verdicts == [(10, 0), (9, 0), (last["count"], 0), Reason.ROUND_CLOSED]


def test_a_commit_may_hold_more_uploads_than_a_statement(stores):
    study = create(stores[0], 10**6, 10**6)
    requests = [
        submission(stores[0], study, *(upload("A", 1) for _ in range(1024))) for _ in range(5)
    ]
    assert outcomes(stores[0], *requests) == [(1024, 0)] * 5
    assert outcomes(stores[1], *requests) == [(0, 1024)] * 5


def test_an_upload_that_races_itself_counts_once(stores):
    study = create(stores[0], 1000, 1000)
    for _ in range(15):
        once = upload("A", 3)
        sends = [lambda store=store, once=once: send(store, study, once) for store in stores]
        assert sorted(race(*sends)) == [(0, 3), (3, 0)]
    assert stores[1].status(study).reports == 45


def test_commits_for_several_studies_do_not_deadlock(stores):
    studies = [create(stores[0], 1000, 1000) for _ in range(3)]

    def commit(store, order):
        return outcomes(store, *(submission(store, study, upload("A", 1)) for study in order))

    for _ in range(10):
        done = race(lambda: commit(stores[0], studies), lambda: commit(stores[1], studies[::-1]))
        assert done == [[(1, 0)] * 3] * 2


def test_no_upload_slips_in_after_its_round_has_closed(stores):
    one, other = stores

    def close_and_read(study):
        other.close_round(study, 1)
        return other.closed_rounds(study, 1)

    for _ in range(15):
        study = create(one)
        outcome, at_close = race(
            lambda study=study: send(one, study, upload("A", 3)),
            lambda study=study: close_and_read(study),
        )
        assert one.closed_rounds(study, 1) == at_close
        expected = (0, 3) if outcome is Reason.ROUND_CLOSED else (3, 0)
        assert (sum(piece.count for piece in at_close[0].views), one.status(study).late) == expected


def test_a_round_closes_once_with_one_broadcast(stores):
    study = create(stores[0])
    filling = [submission(stores[0], study, upload(group, 10)) for group in "AB"]
    closes = race(
        lambda: stores[0].accept(filling[:1])[1], lambda: stores[1].accept(filling[1:])[1]
    )
    assert sorted(closes) == [False, True]
    assert set(race(*(lambda store=store: store.claim(study) for store in stores))) == {None, 1}
    course = stores[0].record(study).course
    sequel = course.next_round(history_of(course.study, stores[0].closed_rounds(study, 1)))
    rivals = [sequel, sequel.model_copy(update={"asks": sequel.asks * 2})]
    won = race(*(lambda i=i: stores[i].advance(study, 1, rivals[i]) is not None for i in (0, 1)))
    assert sorted(won) == [False, True]
    assert [store.position(study).round for store in stores] == [rivals[won.index(True)]] * 2


def test_a_lease_holds_while_it_is_renewed_and_then_passes_on(stores, clock):
    one, other = stores
    study = create(one, round_seconds=100)
    assert (one.due(), one.claim(study)) == ([], None)
    clock.now += 100
    assert one.claim(study) == 1
    for _ in range(3):
        clock.now += LEASE_SECONDS - 1
        assert (other.due(), other.claim(study)) == ([], None)
        one.renew(study, 1)
    clock.now += LEASE_SECONDS
    assert (other.due(), other.claim(study)) == ([study], 1)


def test_a_read_sees_one_snapshot(databases, stores):
    study = create(stores[0])
    with databases[0].transaction() as connection:
        before = lifecycle.read_tallies(connection, study)
        assert send(stores[1], study, upload("A", 3)) == (3, 0)
        assert lifecycle.read_tallies(connection, study) == before


def test_a_commit_holds_one_connection_at_a_time(databases, stores):
    study = create(stores[0])
    pool, held = databases[1]._engine.engine.pool, []
    sa.event.listen(pool, "checkout", lambda *_: held.append(pool.checkedout()))
    assert outcomes(stores[1], submission(stores[0], study, upload("A", 3))) == [(3, 0)]
    assert set(held) == {1}


def test_looking_for_repeats_reads_an_index_and_not_the_table(databases, stores):
    study, engine, lookups = create(stores[0], 10**6, 10**6), databases[0]._engine.engine, []

    @sa.event.listens_for(engine, "before_cursor_execute")
    def note(connection, cursor, statement, parameters, *_):
        if "FROM uploads" in statement:
            lookups.append((statement, parameters))

    send(stores[0], study, *(upload("A", 1) for _ in range(64)))
    ((statement, parameters),) = lookups
    explain = "EXPLAIN QUERY PLAN " if engine.name == "sqlite" else "EXPLAIN "
    with databases[0].transaction() as connection:
        plan = str(connection.exec_driver_sql(explain + statement, parameters).all())
    assert "uq_uploads_id" in plan or "(id=?)" in plan


def test_deleting_leaves_no_row(databases, stores):
    study = create(stores[0])
    send(stores[0], study, upload("A", 3))
    send(stores[0], study, upload("C", 3))
    stores[1].delete(study)
    with databases[0].transaction() as connection:
        assert not any(connection.execute(t.select()).all() for t in metadata.tables.values())
    with pytest.raises(Refusal, match="No such study"):
        stores[0].status(study)


def test_a_refused_statement_is_logged_without_its_row(databases, caplog):
    with pytest.raises(Refusal) as raised, databases[0].transaction(write=True) as connection:
        connection.execute(uploads.insert().values(views=b"PLANTED"))
    assert raised.value.reason is Reason.INTERNAL_ERROR
    assert "null" in caplog.text.lower()
    assert "PLANTED" not in caplog.text and b"PLANTED".hex() not in caplog.text
