"""A database that cannot be written gives 503, and a real client finishes once it can."""

import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg
import pytest

from harness import Aggregator, Mock, forward, patched, problem, upload, wait_until
from ldptest_client import Client
from postgres import PASSWORD, Postgres

IMPATIENT = patched(
    "from ldptest_server.storage import engines",
    "engines.LOCK_SECONDS = 0.3",
    "from ldptest_server.service import workers",
    "workers.DATABASE_SECONDS = 3",
)


@pytest.fixture(scope="module")
def on_sqlite(tmp_path_factory):
    with Aggregator(tmp_path_factory.mktemp("outages"), command=IMPATIENT) as server:
        yield server


@pytest.fixture(scope="module")
def on_postgresql(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    with Postgres() as postgres, Aggregator(folder, postgres.url(), IMPATIENT) as server:
        server.postgres = postgres
        yield server


@contextmanager
def full_disk(server):
    """Every write to a file past its first byte fails, as on a full disk."""
    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit another process")
    before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, before[1]))
    try:
        yield
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def locked_file(server):
    with closing(sqlite3.connect(server.folder / "aggregator.db")) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def locked_table(server):
    with psycopg.connect(server.database) as intruder:
        intruder.execute("LOCK uploads IN EXCLUSIVE MODE")
        yield


@contextmanager
def down(server):
    server.postgres.crash()
    try:
        yield
        assert problem(server.http.get("/healthz")) == "unavailable"
    finally:
        server.postgres.start()


@contextmanager
def hung(server):
    server.postgres.send_to_all(signal.SIGSTOP)
    try:
        yield
    finally:
        server.postgres.send_to_all(signal.SIGCONT)


@pytest.mark.parametrize(
    ("database", "outage"),
    [
        ("on_sqlite", full_disk),
        ("on_sqlite", locked_file),
        ("on_postgresql", locked_table),
        ("on_postgresql", hung),
        ("on_postgresql", down),
    ],
)
def test_a_client_finishes_after_an_outage(request, tmp_path, database, outage):
    server = request.getfixturevalue(database)
    wait_until(lambda: server.http.get("/v1/studies").is_success)
    study, by_hand = server.create(41, 40), upload("A", 1)
    statuses = []

    def watch(request):
        status, body = forward(request, server.url)
        statuses.append(status)
        return status, body

    with (
        Mock(watch) as proxy,
        Client(proxy.url, study.id, study.token, ledger=tmp_path / "l.db", patience=90) as client,
        ThreadPoolExecutor() as pool,
    ):
        with outage(server):
            submitting = pool.submit(client.submit, ["a"] * 80, group=["A", "B"] * 40)
            refused = study.send(by_hand)
            assert (problem(refused), refused.headers["Retry-After"]) == ("unavailable", "1")
            wait_until(lambda: 503 in statuses)
        wait_until(lambda: study.send(by_hand).status_code != 503)
        assert submitting.result().unasked == 0
    wait_until(lambda: study.get("/result", wait=50).is_success)
    status = wait_until(lambda: (reply := study.get()).is_success and reply.json())
    assert status["reports"] + status["late"] == 81
    assert PASSWORD not in server.log.read_text()
