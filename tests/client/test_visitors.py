"""`submit_one` in a live study."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from announcing import ACCEPTED, STUDY_ID, announcement, refusal, saying
from ldptest import AggregatorError, Client, InvalidInputError

LIVE = announcement(last=True, enrolment="live")
WITH_TICKETS = announcement(last=True, enrolment="live", ticket_key="a key")


def methods(mock):
    return [request.command for request in mock.requests]


def test_a_visitor_answers_at_once_in_two_requests_even_if_told_to_hold_back():
    stingy = LIVE | {"round": LIVE["round"] | {"percent": 1}, "needed": {"A": 0}}
    with saying(stingy) as mock, Client(mock.url, STUDY_ID, "token") as client:
        for person, value in enumerate(["a", None, "unlisted"]):
            assert client.submit_one(value, group="A", person=person, ticket="unwanted").sent == 1
        assert client.submit_one("a", group="A", person=0).earlier == 1
    assert methods(mock) == ["GET", "POST"] * 3 + ["GET"]
    assert not any(b"deferred" in body or b"ticket" in body for body in mock.bodies)


@pytest.mark.parametrize("state", ["computing", "finished"])
def test_a_visitor_does_not_wait_for_a_round(state):
    with saying(LIVE | {"state": state, "round": None}) as mock:
        with Client(mock.url, STUDY_ID, "token") as client:
            assert client.submit_one("a", group="A").unasked == 1
        assert methods(mock) == ["GET"]


def test_visitors_who_share_a_ledger_each_send_only_their_own_view():
    all_in_flight = threading.Barrier(6, timeout=60)

    def reply(_):
        all_in_flight.wait()
        return ACCEPTED

    def visit(person):
        with Client(mock.url, STUDY_ID, "token") as client:
            return client.submit_one("a", group="A", person=person).sent

    with saying(LIVE, reply=reply) as mock, ThreadPoolExecutor(6) as pool:
        assert list(pool.map(visit, range(6))) == [1] * 6
    assert len(mock.bodies) == len(set(mock.bodies)) == 6


def test_the_next_visitor_sends_a_view_that_was_left_behind():
    replies = [ACCEPTED, ACCEPTED, refusal(401, "unauthorised")]
    with saying(LIVE, reply=lambda _: replies.pop()) as mock:
        with Client(mock.url, STUDY_ID, "token") as client:
            with pytest.raises(AggregatorError):
                client.submit_one("a", group="A", person=1)
            assert client.submit_one("a", group="A", person=2).sent == 2
        assert mock.bodies[0] == mock.bodies[1] != mock.bodies[2]


def test_a_refused_ticket_loses_no_view_and_holds_up_nobody(tmp_path):
    verdicts = {"stale": refusal(403, "ticket-expired"), "used": refusal(409, "ticket-used")}

    def reply(request):
        return verdicts.get(json.loads(request.body)["ticket"], ACCEPTED)

    with (
        saying(WITH_TICKETS, reply=reply) as mock,
        Client(mock.url, STUDY_ID, "token", ledger=tmp_path / "ledger") as client,
    ):
        with pytest.raises(InvalidInputError, match="ticket"):
            client.submit_one("a", group="A", person=1)
        with pytest.raises(AggregatorError, match="ticket-expired"):
            client.submit_one("a", group="A", person=1, ticket="stale")
        assert b"stale" not in (tmp_path / "ledger").read_bytes()
        assert client.submit_one("a", group="A", person=2, ticket="other").sent == 1
        assert client.submit_one("b", group="A", person=1, ticket="fresh").sent == 1
        assert [client.submit_one("a", group="A", person=3, ticket="used").late for _ in "12"] == [
            1,
            0,
        ]
    stale, other, fresh, _ = (json.loads(body)["uploads"] for body in mock.bodies)
    assert stale == fresh != other


def test_many_rows_are_refused_before_anyone_spends():
    with saying(LIVE) as mock, Client(mock.url, STUDY_ID, "token") as client:
        with pytest.raises(InvalidInputError, match="study is live"):
            client.submit(["a", "b"], group="A", ids=[1, 2])
        assert not mock.bodies and client.submit_one("a", group="A", person=1).sent == 1


def test_visitors_with_tickets_finish_a_real_study_of_three_arms(aggregator):
    key = Ed25519PrivateKey.generate()
    public = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    groups = [{"name": name, "size": 12} for name in "ABC"]
    fields = {"groups": groups, "control": "A", "enrolment": "live", "method": "auto"}
    study = aggregator.create(ticket_key=public.decode(), **fields)

    def visit(person, subject, **claims):
        claims |= {"aud": study.id, "group": "ABC"[person % 3], "sub": str(subject)}
        ticket = jwt.encode(claims, key, "EdDSA")
        return client.submit_one("a", group=claims["group"], person=person, ticket=ticket)

    with Client(aggregator.url, study.id, study.token) as client:
        with pytest.raises(AggregatorError, match="expired"):
            visit(0, 0, exp=1)
        assert (visit(0, 0).sent, visit(99, 0).late) == (1, 1)
        assert all(visit(person, person).sent for person in range(1, 36))
        assert visit(36, 36).unasked == 1
    assert study.result()["people"] == dict.fromkeys("ABC", 12)
