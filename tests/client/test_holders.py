"""What a holder is told before sending, and studies with many rounds or groups."""

import json
import os
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from announcing import ACCEPTED, STUDY_ID, UNARY, announcement, saying
from harness import ldptest
from ldptest import Client, PrivacyError
from ldptest._cli import main


@pytest.fixture
def submit(aggregator, tmp_path):
    """The words and settings of `ldptest submit` for a file of people with these ids."""

    def command(study, ids, *flags):
        file = tmp_path / f"{len(ids)}.csv"
        file.write_text("person,value\n" + "".join(f"p{each},a\n" for each in ids))
        words = ["submit", str(file), "--study", study.id, "--column", "value", "--group", "A"]
        return [*words, *flags], {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": study.token}

    return command


def run(words, settings):
    done = CliRunner().invoke(main, words, env=settings, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done


def test_people_who_answered_other_studies_are_pointed_out_with_their_total(aggregator, submit):
    first, second = (aggregator.create(method="noninteractive", epsilon=e) for e in (1, 0.5))
    by_id = "--id-column", "person"
    assert "other studies" not in run(*submit(first, range(10), *by_id)).stderr
    assert "other studies" not in run(*submit(second, range(10, 13), *by_id, "--dry-run")).stderr
    preview = json.loads(run(*submit(second, range(6, 18), *by_id, "--dry-run", "--json")).stdout)
    assert (preview["in_other_studies"], preview["total_epsilon"]) == (4, 1.5)
    assert "These 12 people may have" in run(*submit(second, range(6, 18), "--dry-run")).stderr
    told = run(*submit(second, range(6, 18), *by_id)).stderr
    assert "4 of these people have answered other studies" in told and "up to 1.5" in told
    assert "other studies" not in run(*submit(second, range(6, 18), *by_id)).stderr


def test_more_people_than_planned_get_a_warning_first_and_at_a_terminal_a_question(
    aggregator, submit
):
    study = aggregator.create(method="noninteractive")
    assert "plans" not in run(*submit(study, range(20), "--dry-run")).stderr
    assert "plans 20" in run(*submit(study, range(60), "--dry-run")).stderr
    words, settings = submit(study, range(60))
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"n\n")
    declined = ldptest(*words, stdin=terminal, **settings)
    os.close(keyboard), os.close(terminal)
    assert declined.returncode == 1 and study.status()["reports"] == 0
    told = run(words, settings).stderr
    assert told.index("60 people in group 'A'") < told.index("sent 60 views")


def test_the_warning_counts_what_other_holders_have_sent(aggregator, submit, tmp_path):
    study = aggregator.create(method="noninteractive")
    assert "too many" not in run(*submit(study, range(15))).stderr
    assert "7 too many" in run(*submit(study, range(12), "--ledger", str(tmp_path / "l"))).stderr


def test_in_protocol_2_nobody_answers_beyond_the_plan_and_a_part_may_count(tmp_path):
    last = announcement(last=True, protocol=2) | {"needed": {"A": 12}}
    with (
        saying(last, reply=(200, {"accepted": 7, "repeated": 2})) as mock,
        Client(mock.url, STUDY_ID, "token", ledger=tmp_path / "ledger") as client,
        closing(sqlite3.connect(tmp_path / "ledger")) as ledger,
    ):
        receipt = client.submit(["a"] * 30, group="A")
        assert ledger.execute("SELECT fingerprint FROM listings").fetchall() == [(None,)]
    assert (receipt.sent, receipt.late, receipt.unasked) == (9, 3, 18)
    assert mock.views_randomised() == 12 and b"deferred" not in mock.bodies[0]


def eight_groups(number, **changes):
    names = "ABCDEFGH"
    groups = [{"name": name, "size": 40} for name in names]
    told = announcement(number, groups=groups, control="A")
    asks = [{"query": UNARY, "groups": [name]} for name in names]
    return told | {
        "round": {"number": number, "percent": 100 if number == 32 else 1, "asks": asks} | changes
    }


def test_eight_groups_go_through_32_rounds_each_with_its_own_query():
    def counted(request):
        uploads = json.loads(request.body)["uploads"]
        return 200, ACCEPTED[1] | {"accepted": sum(each["count"] for each in uploads)}

    with (
        saying(*map(eight_groups, range(1, 33)), reply=counted) as mock,
        Client(mock.url, STUDY_ID, "token") as client,
    ):
        assert client.submit(["a"] * 320, group=list("ABCDEFGH") * 40).sent == 320
    batches = [json.loads(body) for body in mock.bodies]
    assert [batch["round"] for batch in batches] == list(range(1, 33))
    dealt = {(u["group"], u["query"]) for b in batches for u in b["uploads"] if u["count"]}
    assert dealt == set(zip("ABCDEFGH", range(8), strict=True))


@pytest.mark.parametrize(
    "lie",
    [
        eight_groups(1, asks=[{"query": UNARY, "groups": ["B"]}]),
        eight_groups(1, asks=[{"query": UNARY}, {"query": UNARY, "groups": ["Z"]}]),
        announcement(query={"kind": "rounding", "levels": 2, "positions": [0, 0.5, 1]}),
    ],
)
def test_a_round_that_does_not_fit_the_study_gets_no_view(lie):
    with saying(lie) as mock, Client(mock.url, STUDY_ID, "token") as client:
        with pytest.raises(PrivacyError, match="malformed"):
            client.submit_one("a", group="A")
        assert not mock.bodies
