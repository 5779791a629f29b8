"""The first release's own client, against this aggregator."""

import json
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from harness import Mock, environment, forward
from ldptest_inference.procedures.catalogue import CATEGORICAL, CONTINUOUS
from ldptest_protocol.study import PROTOCOL_2_FIELDS
from ldptest_server.export import read_export, verify

# Reads a list of calls, and prints what each one raised.
CLIENT = """
import json, sys, ldptest_client
for url, study, token, method, values, group in json.load(sys.stdin):
    try:
        with ldptest_client.Client(url, study, token, ledger=sys.argv[1], patience=20) as client:
            getattr(client, method)(values, group=group)
        print("answered")
    except ldptest_client.LdptestError as error:
        print(type(error).__name__)
"""
LABELS, NUMBERS = {"categories": ["a", "b", "c"]}, {"bounds": [[0, 10]]}
PEOPLE = 150


def outcomes(release, ledger, calls):
    command = [*release.python, "-c", CLIENT, ledger]
    run = subprocess.run(
        command, input=json.dumps(calls), env=environment(), capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_it_finishes_a_protocol_1_study_of_every_method(release, aggregator, rng, tmp_path):
    plans = [(LABELS, method, rng.choice(list("abc"), 2 * PEOPLE)) for method in CATEGORICAL]
    plans += [(NUMBERS, method, rng.uniform(0, 10, 2 * PEOPLE)) for method in CONTINUOUS]
    plans += [(domain, "auto", values) for domain, _, values in (plans[0], plans[-1])]
    studies = [
        aggregator.create(PEOPLE, PEOPLE, domain=domain, method=method, epsilon=2.0)
        for domain, method, _ in plans
    ]
    groups = np.tile(["A", "B"], PEOPLE).tolist()
    calls = [
        (aggregator.url, study.id, study.token, "submit", values.tolist(), groups)
        for study, (*_, values) in zip(studies, plans, strict=True)
    ]
    assert outcomes(release, tmp_path / "ledger.db", calls) == ["answered"] * len(plans)
    for study in studies:
        assert study.result()["people"] == {"A": PEOPLE, "B": PEOPLE}
        assert verify(read_export(study.get("/export").content)).pvalue is not None
    assert [study.result()["method"] for study in studies[-2:]] == ["subset", "multiscale"]


def protocol_2_studies():
    key = Ed25519PrivateKey.generate().public_key()
    pem = key.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    live = {"enrolment": "live"}
    return [
        {"protocol": 2},
        {"protocol": 2, "method": "interactive"},
        {"protocol": 2, "domain": NUMBERS},
        {"value_name": "mood"},
        {"question": "distribution"},
        {"question": "mean", "scores": [1, 2, 3]},
        {"question": "shift", "quantile": 0.9, "domain": NUMBERS},
        {"alternative": "less", "domain": {"categories": ["a", "b"]}},
        {"control": "A"},
        {"control": "A", "groups": [{"name": name, "size": PEOPLE} for name in "ABC"]},
        {"enrolment": "holders"},
        live,
        live | {"ends_at": "2999-01-01T00:00:00Z"},
        live | {"looks": 2},
        live | {"ticket_key": pem.decode()},
    ]


def test_it_refuses_every_kind_of_protocol_2_study_and_sends_nothing(release, aggregator, tmp_path):
    kinds = protocol_2_studies()
    assert set(PROTOCOL_2_FIELDS) <= {field for fields in kinds for field in fields}
    with Mock(lambda request: forward(request, aggregator.url)) as watched:
        calls = []
        for fields in kinds:
            study = aggregator.create(PEOPLE, PEOPLE, **{"method": "auto"} | fields)
            value = 5 if fields.get("domain") == NUMBERS else "a"
            address = watched.url, study.id, study.token
            calls += [(*address, "submit", [value] * 9, "A"), (*address, "submit_one", value, "A")]
        assert outcomes(release, tmp_path / "ledger.db", calls) == ["PrivacyError"] * len(calls)
    assert [request.command for request in watched.requests] == ["GET"] * len(calls)
    # The ledger holds its own key, and no study or view.
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as ledger:
        filled = [line.split('"')[1] for line in ledger.iterdump() if line.startswith("INSERT")]
    assert filled == ["owner"]
