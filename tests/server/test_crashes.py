"""Whatever dies, and whenever: nothing acknowledged is lost, and nothing counts twice."""

import pytest

import fault_model
import kill_storm
from harness import Aggregator, patched, problem, upload, wait_until
from ldptest_server.export import read_export, verify
from postgres import Postgres
from ticketing import Issuer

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


def test_a_live_study_with_tickets_agrees_with_its_model(database_url):
    done = fault_model.check(database_url, 0, live=True)
    assert all(done[step] for step in ("race", "restart", "use_a_ticket_again"))
    assert done["seen by a later step"]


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


def test_views_and_tickets_that_came_while_it_computed_survive_a_kill(tmp_path):
    issuer = Issuer()

    def visit(group, visitor):
        return study.send(upload(group, 1), ticket=issuer.ticket(study.id, group, visitor))

    with Aggregator(tmp_path, command=NEVER_FINISHES_COMPUTING) as doomed:
        study = doomed.create(8, 8, enrolment="live", ticket_key=issuer.public_key)
        for number, group in enumerate("AB" * 5):
            visit(group, f"visitor-{number}").raise_for_status()
        wait_until(lambda: "computing" in doomed.log.read_text())
    with Aggregator(tmp_path) as study.aggregator:
        assert problem(visit("B", "visitor-9")) == "ticket-used"
        study.aggregator.http.post(f"{study.path}/end").raise_for_status()
        assert study.result()["people"] == {"A": 5, "B": 5}
        export = read_export(study.get("/export").content)
    assert [piece.step for piece in export.rounds[0].views] == [None, 2, None, 2]
    assert verify(export).people == {"A": 5, "B": 5}
    assert not any(b"visitor-" in file.read_bytes() for file in tmp_path.glob("aggregator*"))
