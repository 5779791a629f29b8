"""An aggregator that breaks the rules gets nothing more from the JavaScript client."""

import functools
import json
import re
from contextlib import ExitStack

import pytest

import announcing
from announcing import ACCEPTED, STUDY_ID, refusal
from harness import Mock, wait_until
from javascript import SUBSET, Node, announcement

A = {"group": "A"}
NUMBERS = {"bounds": [[0, 1]]}
TABLE = {"kind": "table", "values": [0, 1, 2]}


saying = functools.partial(announcing.saying, moves_on="GET")


@pytest.fixture
def access(tmp_path):
    def options(mock, **others):
        given = {"server": mock.url, "study": STUDY_ID, "token": "token", "patience": 0}
        return given | {"ledger": str(tmp_path / "made/ledger")} | others

    return options


@pytest.mark.parametrize(
    ("lie", "reason"),
    [
        (announcement(epsilon=4.5), "ceiling"),
        (announcement() | {"digest": "0" * 64}, "digest"),
        (announcement(id="f" * 16), "another id"),
        (announcement(SUBSET | {"epsilon": 50}), "unknown field"),
        (announcement(SUBSET | {"__proto__": {}}), "unknown field"),
        (announcement(SUBSET | {"categories": 4}), "does not fit"),
        (announcement(SUBSET | {"size": 3}), "half"),
        (announcement(SUBSET | {"size": float("nan")}), "malformed"),
        (announcement({"kind": "identity"}), "kind"),
        (announcement({"kind": "unary", "categories": 3}), "kind"),
        (announcement({"kind": "bit", "score": TABLE, "truncation": 1}), "kind"),
        (announcement({"kind": "level", "levels": 2, "labels": [0, 1]}), "does not fit"),
        (announcement({"kind": "level", "levels": 2, "labels": [0, 1, 2]}), "below"),
        (announcement({"kind": "rounding", "levels": 2, "positions": [0, 1, 9]}), "positions.2"),
        (announcement(asks=[{"query": SUBSET, "groups": ["A"]}]), "has no query"),
        (announcement(last=False, enrolment=None), 'enrolment "live"'),
        (announcement(ticket_key="key"), "needs a ticket"),
        (b"[" * 100_000 + b"]" * 100_000, "malformed"),
        (b"<html>", "malformed"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_greedy_or_malformed_request_gets_no_view(any_node, access, lie, reason):
    with saying(lie) as mock:
        receipt = any_node.answer(access(mock), "a", A)
    assert receipt["status"] == "refused" and reason in receipt["reason"]
    assert not mock.bodies


def test_an_oversized_announcement_is_not_read(any_node, access):
    with saying(announcement() | {"padding": "x" * 9_000_000}) as mock:
        assert "is over" in any_node.answer(access(mock), "a", A)["reason"]
    assert not mock.bodies


@pytest.mark.parametrize("change", [{"epsilon": 3.0}, {"domain": {"categories": ["b", "a", "c"]}}])
def test_a_study_is_pinned_at_first_sight(node, access, change):
    with saying(announcement() | {"round": None}, announcement(**change)) as mock:
        assert node.answer(access(mock), "a", A)["status"] == "closed"
        assert "changed" in node.answer(access(mock), "a", A)["reason"]
    assert not mock.bodies


def test_a_digest_given_beforehand_is_held_to(node, access):
    honest = announcement()
    with saying(honest) as mock:
        assert "digest" in node.answer(access(mock, digest="1" * 64), "a", A)["reason"]
        assert node.answer(access(mock, digest=honest["digest"]), "a", A)["status"] == "sent"


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        (ACCEPTED, "sent"),
        (refusal(409, "round-closed"), "closed"),
        (refusal(409, "ticket-used"), "earlier"),
    ],
)
def test_asking_again_gets_nothing_not_even_a_request(any_node, access, reply, status):
    with saying(announcement(), announcement(number=2), reply=reply) as mock:
        receipts = [any_node.answer(access(mock), value, A) for value in "abc"]
    assert [receipt["status"] for receipt in receipts] == [status, "earlier", "earlier"]
    assert [request.command for request in mock.requests] == ["GET", "POST"]


@pytest.mark.parametrize(
    "reply", [(422, b"try other noise"), (200, {}), refusal(503, "overloaded"), None]
)
def test_an_unsettled_upload_is_only_ever_repeated_byte_for_byte(any_node, access, reply):
    replies = iter([reply] * 3 + [ACCEPTED])
    with saying(announcement(), announcement(number=2), reply=lambda _: next(replies)) as mock:
        assert any_node.resend(access(mock)) == {"status": "unanswered"} and not mock.requests
        for value, group in zip("abc", "ABA", strict=True):
            assert any_node.answer(access(mock), value, {"group": group})["status"] == "pending"
        assert [any_node.resend(access(mock))["status"] for _ in range(2)] == ["sent", "earlier"]
    assert len(mock.bodies) == 4 and len(set(mock.bodies)) == 1


def test_an_aggregator_that_is_down_uses_up_nothing(any_node, access):
    replies = iter([None, refusal(503, "overloaded"), (200, announcement()), ACCEPTED])
    with Mock(lambda _: next(replies)) as mock:
        statuses = [any_node.answer(access(mock), "a", A)["status"] for _ in range(3)]
    assert statuses == ["unanswered", "unanswered", "sent"]


def test_passing_faults_are_retried_within_one_call(node, access):
    replies = iter([None, (200, announcement()), refusal(503, "overloaded"), None, ACCEPTED])
    with Mock(lambda _: next(replies)) as mock:
        assert node.answer(access(mock, patience=30), "a", A)["status"] == "sent"
    assert len(mock.bodies) == 3 and len(set(mock.bodies)) == 1


def test_the_budget_holds_over_studies_and_is_remembered(node, access):
    ids = [digit * 16 for digit in "123"]
    with saying(*(announcement(id=each, epsilon=0.1) for each in [*ids, ids[2]])) as mock:
        limits = [{"budget": 0.2}, {}, {}, {"budget": 0.3}]
        receipts = [
            node.answer(access(mock, study=each, **limit), "a", A)
            for each, limit in zip([*ids, ids[2]], limits, strict=True)
        ]
    assert [receipt["status"] for receipt in receipts] == ["sent", "sent", "refused", "sent"]
    assert "above the budget of 0.2" in receipts[2]["reason"]


@pytest.mark.parametrize("domain", [{"categories": ["a", "b", "c"]}, NUMBERS])
def test_nothing_but_the_view_depends_on_the_value(node, access, tmp_path, domain):
    query = SUBSET if "categories" in domain else {"kind": "rounding", "levels": 3}
    traces = set()
    for number, value in enumerate(["a", "c", "unknown", None, 0.5, 99, [1, 2], {}, "x" * 9999]):
        ledger = tmp_path / str(number)
        with saying(announcement(query, domain=domain), reply=(422, b"")) as mock:
            receipt = node.answer(access(mock, ledger=str(ledger)), value, A)
        requests = [(r.requestline, r.headers.items()[1:], r.body) for r in mock.requests]
        stored = sorted((file.name, file.read_text()) for file in ledger.iterdir())
        trace = repr([requests, stored, receipt["status"], receipt["reason"]])
        (upload,) = json.loads(mock.bodies[0])["uploads"]
        assert re.fullmatch("[gQI]A==", upload["views"])
        traces.add(trace.replace(upload["id"], "").replace(upload["views"], ""))
    assert len(traces) == 1


def test_a_mistake_in_the_app_does_not_use_up_the_answer(node, access):
    with saying(announcement(ticket_key="key")) as mock:
        for visitor in (None, A, {"group": "C", "ticket": "a.b.c"}, A | {"ticket": "<html>"}):
            assert node.answer(access(mock), "a", visitor)["status"] == "refused"
        assert node.answer(access(mock), "a", A | {"ticket": "a.b.c"})["status"] == "sent"
    assert [json.loads(body)["ticket"] for body in mock.bodies] == ["a.b.c"]


def test_nothing_is_spent_on_a_view_that_would_not_count(node, access):
    honest = announcement(enrolment="holders")
    script = honest | {"needed": {"A": 0}}, honest | {"state": "computing", "round": None}
    with saying(*script, honest | {"state": "finished", "round": None}, honest) as mock:
        statuses = [node.answer(access(mock), "a", A)["status"] for _ in range(4)]
    assert statuses == ["closed", "unanswered", "closed", "sent"] and len(mock.bodies) == 1


def test_a_study_that_needs_no_ticket_is_not_shown_one(node, access):
    with saying(announcement(), reply=refusal(403, "invalid-ticket")) as mock:
        node.answer(access(mock), "a", A | {"ticket": "a.b.c"})
        node.resend(access(mock), {"ticket": "d.e.f"})
    assert len(mock.bodies) == 2 and b"ticket" not in b"".join(mock.bodies)


def test_a_fresh_ticket_carries_the_same_view_as_an_expired_one(node, access):
    def answer(request):
        if request.command == "GET":
            return 200, announcement(ticket_key="key")
        return ACCEPTED if b"fresh" in request.body else refusal(403, "ticket-expired")

    with Mock(answer) as mock:
        assert node.answer(access(mock), "a", A | {"ticket": "stale"})["status"] == "pending"
        assert node.resend(access(mock), {"ticket": "fresh"})["status"] == "sent"
    assert mock.bodies[1:] == [mock.bodies[0], mock.bodies[0].replace(b"stale", b"fresh")]


def test_without_a_usable_ledger_there_is_no_request(any_node, access, tmp_path):
    (tmp_path / "file").touch()
    for name, text in {"torn": "", "foreign": "[]", "newer": '{"version": 2}'}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "ledger-1.json").write_text(text)
    with saying(announcement()) as mock:
        for ledger in (None, *map(str, tmp_path.iterdir())):
            receipt = any_node.answer(access(mock, ledger=ledger), "a", A)
            assert receipt["status"] == "refused" and "ledger" in receipt["reason"]
    assert not mock.requests


def test_only_its_owner_can_read_a_ledger(node, access, tmp_path):
    with saying(announcement()) as mock:
        node.answer(access(mock), "a", A)
    assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}
    assert "views" not in "".join(file.read_text() for file in tmp_path.rglob("*.json"))


def test_a_process_killed_in_mid_request_sends_the_same_bytes_later(node, access):
    def answer(request):
        if request.command == "GET":
            return 200, announcement()
        doomed.process.kill()
        return ACCEPTED if doomed.process.wait() and len(mock.bodies) > 1 else None

    with Node() as doomed, Mock(answer) as mock:
        doomed.start("answer", access(mock), "a", A)
        wait_until(lambda: mock.bodies)
        assert node.answer(access(mock), "b", A) == {"status": "sent"}
    assert len(mock.bodies) == 2 and len(set(mock.bodies)) == 1


def test_racing_processes_make_one_view_a_study_within_the_budget(node_program, access):
    ids = [digit * 16 for digit in "123456"]

    def answer(request):
        is_upload = request.command == "POST"
        return ACCEPTED if is_upload else (200, announcement(id=request.path.split("/")[3]))

    with Mock(answer) as mock, ExitStack() as stack:
        racers = [stack.enter_context(Node(node_program)) for _ in range(3)]
        visits = [(access(mock, study=each, budget=4, patience=30), "a", A) for each in ids]
        for racer in racers:
            racer.start("answerAtOnce", visits)
        receipts = [receipt for racer in racers for receipt in racer.finish()]
    assert mock.views_randomised() == sum("fit" in receipt for receipt in receipts) == 4
    assert len({request.path for request in mock.requests if request.body}) == 4
    assert all("budget" in each["reason"] for each in receipts if each["status"] == "refused")
