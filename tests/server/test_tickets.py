"""Tickets: which keys and tickets are taken, and that each counts one view."""

import hmac

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from jwt.utils import base64url_encode

from harness import problem, specification, upload
from ldptest_server.problems import Reason
from storing import create, outcomes, race, send, settle, submission
from ticketing import Issuer, public_pem

ISSUER = Issuer()
PRIVATE_PEM = ISSUER.private_key.private_bytes(
    serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
).decode()


def ticketed(store, issuer=ISSUER):
    return create(store, enrolment="live", ticket_key=issuer.public_key)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        (PRIVATE_PEM, "private key"),
        (ISSUER.public_key + PRIVATE_PEM, "private key"),
        (ISSUER.public_key + "a shared secret", "one public key"),
        (ISSUER.public_key.replace("MC", "AA"), "one public key"),
        ("", "one public key"),
        (public_pem(ec.generate_private_key(ec.SECP384R1())), "P-256"),
        (public_pem(rsa.generate_private_key(65537, 1024)), "2048 bits"),
    ],
    ids=["private", "both", "trailing", "damaged", "empty", "curve", "short"],
)
def test_only_a_public_key_of_a_known_kind_is_taken(aggregator, key, cause):
    plan = specification(enrolment="live", ticket_key=key)
    reply = aggregator.http.post("/v1/studies", json=plan)
    assert problem(reply) == "unworkable-study" and cause in reply.text
    assert PRIVATE_PEM.split("\n")[1] not in reply.text + aggregator.log.read_text()


@pytest.mark.parametrize(
    "issuer",
    [
        lambda: ISSUER,
        lambda: Issuer(ec.generate_private_key(ec.SECP256R1()), "ES256"),
        lambda: Issuer(rsa.generate_private_key(65537, 2048), "RS256"),
    ],
    ids=["EdDSA", "ES256", "RS256"],
)
def test_a_ticket_counts_one_view_however_it_is_signed_again(store, issuer):
    study, first = ticketed(store, issuer := issuer()), upload("A", 1)

    def visit(each, **claims):
        return send(store, study, each, ticket=issuer.ticket(study, each["group"], "one", **claims))

    assert [visit(first), visit(first, jti="renewed")] == [(1, 0), (0, 1)]
    others = [upload("A", 1), upload("B", 1), upload("A", 1, b"\x80", id=first["id"])]
    assert {visit(each) for each in others} == {Reason.TICKET_USED}
    assert (store.status(study).reports, store.status(study).refused) == (1, {"ticket-used": 3})


def test_a_ticket_that_is_not_valid_stores_nothing_and_spoils_no_other(store):
    study, view = ticketed(store), upload("A", 1)
    claims = ISSUER.ticket(study, "A", "one").split(".")[1].encode()
    signed = base64url_encode(b'{"alg":"HS256"}') + b"." + claims
    with_the_public_key = base64url_encode(
        hmac.digest(ISSUER.public_key.encode(), signed, "sha256")
    )
    faults = [{"aud": "0" * 16}, {"aud": None}, {"group": "B"}, {"group": None}, {"sub": None}]
    faults += [{"sub": ""}, {"sub": 7}, {"nbf": 1e11}, {"exp": "soon"}, {"exp": float("nan")}]
    bad = [
        *(None, "", "a.b.c", "\N{EURO SIGN}", base64url_encode(b"[" * 2500).decode() + ".e30.AA"),
        Issuer().ticket(study, "A", "one"),
        jwt.encode({"aud": study, "group": "A", "sub": "one"}, None, "none"),
        (signed + b"." + with_the_public_key).decode(),
        *(ISSUER.ticket(study, "A", "one", **fault) for fault in faults),
    ]
    tickets = [*bad, ISSUER.ticket(study, "A", "one")]
    verdicts = outcomes(store, *(submission(store, study, view, ticket=each) for each in tickets))
    assert verdicts == [Reason.INVALID_TICKET] * len(bad) + [(1, 0)]


def test_expiry_stops_a_new_view_but_not_the_retry_of_a_stored_one(store, clock):
    study, stored, waiting = ticketed(store), upload("A", 1), upload("A", 1)
    first, second = (ISSUER.ticket(study, "A", name, exp=clock.now + 60) for name in "12")
    assert send(store, study, stored, ticket=first) == (1, 0)
    clock.now += 60
    assert send(store, study, stored, ticket=first) == (0, 1)
    assert send(store, study, waiting, ticket=second) is Reason.TICKET_EXPIRED
    assert send(store, study, waiting, ticket=ISSUER.ticket(study, "A", "2")) == (1, 0)


def test_replicas_that_race_for_a_ticket_count_one_view(stores):
    study = ticketed(stores[0])
    for number in range(5):
        ticket = ISSUER.ticket(study, "A", f"visitor-{number}")
        sends = [lambda s=s, t=ticket: send(s, study, upload("A", 1), ticket=t) for s in stores]
        assert set(race(*sends)) == {(1, 0), Reason.TICKET_USED}
    stores[0].end(study)
    assert settle(stores[1], study).reports == 5
    assert "visitor" not in "".join(stores[0].export(study).stream())
