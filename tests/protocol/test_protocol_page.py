"""docs/protocol.md against the code. client/js/test/vectors.test.js reads the same vectors."""

import base64
import hashlib
import json
import re

import numpy as np
from pydantic import TypeAdapter

from harness import ROOT, specification
from ldptest_client import _ledger_schema
from ldptest_inference.course import Course
from ldptest_inference.procedures.catalogue import methods_for
from ldptest_protocol.domains import Domain
from ldptest_protocol.messages import Announcement, Batch, Upload
from ldptest_protocol.queries import BitQuery, Query, laplace
from ldptest_protocol.queries.subset import inclusion_threshold
from ldptest_protocol.randomness import SCALE
from ldptest_protocol.rounds import Ask, Round
from ldptest_protocol.scores import TableScore
from ldptest_protocol.study import Study
from ldptest_protocol.thresholds import flip_threshold
from ldptest_protocol.views import pack
from ldptest_server import export

PAGE = (ROOT / "docs/protocol.md").read_text()
REPLY, REQUEST, ACKNOWLEDGEMENT, CANONICAL = re.findall(r"```json\n(.*?)\n```", PAGE, re.DOTALL)


def test_the_exchange_is_what_an_aggregator_says(aggregator):
    reply = json.loads(REPLY)
    study = aggregator.create(**reply["study"])
    assert study.get("/round").json() == reply | {"id": study.id}
    sent = aggregator.http.post(f"{study.path}/uploads", content=REQUEST, headers=study.headers)
    assert sent.json() == json.loads(ACKNOWLEDGEMENT)
    assert hashlib.sha256(CANONICAL.encode()).hexdigest() == study.digest


def test_every_field_has_a_row():
    sections = {
        "The reply to `/round`": [Announcement],
        "A study": [Study],
        "A round": [Round, Ask],
        "The request to `/uploads`": [Batch, Upload],
    }
    for heading, models in sections.items():
        text = PAGE.split(f"### {heading}\n")[1].split("\n#")[0]
        first_cells = " ".join(re.findall(r"^\|(.*?)\|", text, re.MULTILINE))
        fields = {name for model in models for name in model.model_fields}
        assert set(re.findall(r"`(\w+)`", first_cells)) == fields


def test_the_methods_of_one_round_are_listed():
    rounds = {}
    line = {"domain": {"bounds": [[0, 1]]}}
    for fields in ({}, line, line | {"question": "mean"}, line | {"question": "shift"}):
        study = Study.parse(specification(50_000, 50_000, epsilon=2.0, protocol=2, **fields))
        for method in methods_for(study):
            rounds[method] = max(
                rounds.get(method, 0), len(Course(study, method).schedule.percents)
            )
    listed = re.findall(r"`([\w-]+)`", PAGE.split("nobody has to come back:")[1].split(".")[0])
    assert set(listed) == {method for method, count in rounds.items() if count == 1}
    for epsilon, people, count in ((1.0, 50_000, 1), (2.0, 399, 1), (1.01, 400, 2)):
        fields = line | {"question": "mean", "epsilon": epsilon}
        study = Study.parse(specification(people, 50_000, protocol=2, **fields))
        assert len(Course(study, "mean").schedule.percents) == count


def test_the_vectors_of_own_choices():
    rows = re.findall(r"^\| `(\{.*)` \| `(.*)` \| `(.*)` \| `(.*)` \|$", PAGE, re.MULTILINE)
    assert len(rows) == 5
    for domain, fields, raw, expected in rows:
        values = TypeAdapter(Domain).validate_json(domain).encode(json.loads(raw)).values
        query = TypeAdapter(Query).validate_json(fields)
        if query.kind == "rounding":
            found = [f"{steps // SCALE}+{steps % SCALE}" for steps in query.steps(values)]
        else:
            found = map(str, query.choices(values))
        assert " ".join(found) == expected


def test_the_vectors_of_thresholds_and_views():
    for epsilon in (0.25, 1, 4):
        row = [epsilon, flip_threshold(epsilon), flip_threshold(epsilon, 2)]
        row += [laplace.grid_steps(epsilon), laplace.noise_weights(epsilon)[1]]
        assert " | ".join(map(str, row)) in PAGE
    query = BitQuery(score=TableScore(values=[-1, 0, 0.1, 2]), truncation=0.5)
    assert " ".join(map(str, query.thresholds(np.arange(4), 1.0))) in PAGE
    selections = (2, 1, 1.0), (8, 2, 1.0), (16, 1, 4.0)
    assert " ".join(str(inclusion_threshold(*each)) for each in selections) in PAGE
    views = np.array([[bit == "1" for bit in view] for view in ("1000000001", "0110000000")])
    assert f"`{base64.b64encode(pack(views)).decode()}`" in PAGE


def test_the_stored_formats_versions():
    migrations = ROOT / "server/ldptest_server/storage/migrations/versions"
    versions = {
        "Aggregator's database": len(list(migrations.glob("v*.py"))),
        "Python client's ledger (SQLite)": len(_ledger_schema.MIGRATIONS),
        "Export (JSON)": export.VERSION,
    }
    assert all(f"| {name} | {version} |" in PAGE for name, version in versions.items())
