"""The live studies that `record.py` stores."""

import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import jwt
import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness import Mock, forward, upload, wait_until
from ldptest import AggregatorError, Client

KEY = Ed25519PrivateKey.generate()
TICKET_KEY = KEY.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
RATE, NUMBERS = {"categories": ["a", "b"]}, {"bounds": [[0, 1000]]}
MANY = {"categories": list("abcdefghijklmnopqrst")}


def create(aggregator, names="AB", size=60, **fields):
    groups = [{"name": name, "size": size} for name in names]
    live = {"enrolment": "live", "method": "auto", "epsilon": 4.0, "domain": RATE}
    return aggregator.create(groups=groups, **live | fields)


def visitor(study, number, names="AB"):
    """The keywords of `submit_one`. A ticket is sent only if the study has a key."""
    group, person = names[number % len(names)], f"visitor {number}"
    ticket = jwt.encode({"aud": study.id, "group": group, "sub": person}, KEY, "EdDSA")
    return {"group": group, "person": person, "ticket": ticket}


def settled(study):
    state = study.status()["state"]
    return state != "computing" and state


def visit(study, folder, numbers, value_of, names="AB"):
    """Each visitor waits until the aggregator has computed, so that a look can stop the study."""
    with Client(study.aggregator.url, study.id, study.token, ledger=folder / "ledger.db") as client:
        for number in numbers:
            if wait_until(lambda: settled(study)) == "finished":
                break
            keywords = visitor(study, number, names)
            client.submit_one(value_of(keywords["group"]), **keywords)


def finish_studies(aggregator, folder):
    rng = np.random.default_rng(0)
    alike = [
        ("AB", {"ticket_key": TICKET_KEY}),
        ("AB", {"looks": 5, "domain": MANY}),
        ("AB", {"looks": 3, "domain": NUMBERS, "size": 200}),
        ("AB", {"looks": 2, "domain": NUMBERS, "question": "mean"}),
        ("ABC", {"looks": 2, "domain": NUMBERS, "question": "shift", "control": "A"}),
        ("ABC", {"looks": 2, "domain": MANY, "control": "B"}),
    ]
    for names, fields in alike:
        study = create(aggregator, names, **fields)
        values = rng.exponential(9, 50) if fields.get("domain") == NUMBERS else ["a", "b"]
        visit(study, folder, range(2000), lambda _, values=values: rng.choice(values), names)
        yield study

    stopping = create(aggregator, looks=4)
    visit(stopping, folder, range(200), str.lower)
    assert stopping.result()["stopped_early"]
    yield stopping

    # The operator closes round one, a view for it comes late, and then the operator ends it all.
    ended = create(aggregator, looks=3)
    visit(ended, folder, range(20), lambda _: "a")
    ended.close(1)
    ended.send(upload("A", 1, b"\x80"), round=1).raise_for_status()
    visit(ended, folder, range(20, 30), lambda _: "a")
    aggregator.http.post(f"{ended.path}/end").raise_for_status()
    yield ended

    ends_at = (datetime.now(UTC) + timedelta(seconds=4)).isoformat()
    timed = create(aggregator, domain=MANY, ends_at=ends_at)
    visit(timed, folder, range(30), lambda _: "a")
    yield timed


def interrupt_study(aggregator, folder):
    """It is past its first look. The next visitor's view is still in the ledger."""
    study = create(aggregator, size=20, looks=3, alpha=1e-6, ticket_key=TICKET_KEY)
    visitors, answered = [visitor(study, number) for number in range(40)], 18
    visit(study, folder, range(answered), lambda _: "a")
    with (
        Mock(lambda r: forward(r, aggregator.url) if r.command == "GET" else None) as failing,
        Client(failing.url, study.id, study.token, ledger=folder / "ledger.db", patience=0) as lost,
        suppress(AggregatorError),
    ):
        lost.submit_one("a", **visitors[answered])
    notes = {"created": study.created, "visitors": visitors, "answered": answered}
    (folder / "interrupted-live.json").write_text(json.dumps(notes))
