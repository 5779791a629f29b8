"""Whatever dies, and whenever: nothing acknowledged is lost, and nothing counts twice."""

import pytest

import fault_model
import kill_storm
from harness import Aggregator, patched, upload, wait_until
from ldptest_server.export import read_export, verify
from postgres import Postgres

NEVER_FINISHES_COMPUTING = patched(
    "import time",
    "from ldptest_server.storage import store",
    "store.LEASE_SECONDS = 1",
    "from ldptest_server.service import scheduler",
    "scheduler.compute = lambda *_: print('computing', flush=True) or time.sleep(300)",
)


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_sequence_of_faults_agrees_with_the_model(database_url, seed):
    done = fault_model.check(database_url, seed)
    assert all(done[step] for step in ("repeat", "lose_reply", "race", "restart", "late"))


def test_kills_under_load_on_sqlite(tmp_path):
    report = kill_storm.storm(tmp_path, 2)
    assert kill_storm.is_sound(report), report


def test_kills_under_load_on_postgresql_and_of_it(tmp_path):
    with Postgres() as postgres:
        report = kill_storm.storm(tmp_path, 1, postgres)
    assert kill_storm.is_sound(report), report


def test_a_replica_that_dies_while_computing_is_taken_over(database_url, tmp_path):
    with Aggregator(tmp_path, database_url, NEVER_FINISHES_COMPUTING) as doomed:
        study = doomed.create(method="noninteractive")
        study.send(upload("A", 20, b"\x80"), upload("B", 20)).raise_for_status()
        wait_until(lambda: "computing" in doomed.log.read_text())
        with Aggregator(tmp_path, database_url) as study.aggregator:
            doomed.kill()
            assert study.result()["reject"]
            assert verify(read_export(study.get("/export").content)).people == {"A": 20, "B": 20}
