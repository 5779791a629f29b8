"""Generated requests: from the OpenAPI description, and aimed at the packed-view decoder."""

import base64
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import OPERATOR_TOKEN, Aggregator, environment, problem, upload
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.views import decode, pack, unpack

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "8"))
CHECKS = "not_a_server_error,content_type_conformance,response_schema_conformance"
CONFIGURATION = """
headers = {{ Authorization = "Bearer {operator}" }}
parameters = {{ "path.study_id" = "{study.id}", "query.wait" = 0 }}

[[operations]]
include-name = "POST /v1/studies/{{study_id}}/uploads"
headers = {{ Authorization = "Bearer {study.token}" }}

[[operations]]
include-name = ["DELETE /v1/studies/{{study_id}}", "POST /v1/studies/{{study_id}}/token"]
parameters = {{ "path.study_id" = "{spare.id}" }}
"""


def test_schemathesis_finds_no_server_error_and_no_undescribed_reply(tmp_path):
    with Aggregator(tmp_path) as server:
        study, spare = server.create(), server.create()
        study.send(upload("A", 10), upload("B", 10))
        text = CONFIGURATION.format(operator=OPERATOR_TOKEN, study=study, spare=spare)
        (tmp_path / "schemathesis.toml").write_text(text)
        options = ["--checks", CHECKS, "--max-examples", str(EXAMPLES), "--seed", "1"]
        options += ["--phases", "coverage,fuzzing", "--suppress-health-check", "all"]
        done = subprocess.run(
            [
                sys.executable,
                "-m",
                "schemathesis.cli",
                "run",
                f"{server.url}/openapi.json",
                *options,
            ],
            cwd=tmp_path,
            env=environment(),
            capture_output=True,
            text=True,
            timeout=200 + 10 * EXAMPLES,
        )
        print(done.stdout, done.stderr)
        assert done.returncode == 0
        assert study.status()["refused"], "no generated upload got past the token"
    assert "Traceback" not in server.log.read_text()


@st.composite
def nearly_views(draw, width):
    """Bytes and a count that fit the width, or miss by a little."""
    count = draw(st.integers(0, 4))
    size = max(0, count * -(-width // 8) + draw(st.sampled_from([0, 0, 0, 0, -1, 1])))
    octet = st.sampled_from([0, 0x80, 0x40, 0xC0]) | st.integers(0, 255)
    return bytes(draw(st.lists(octet, min_size=size, max_size=size))), count


def rows_of(data, count, width):
    """The views as strings of bits, or None if they do not fit."""
    bits, step = "".join(f"{octet:08b}" for octet in data), -(-width // 8) * 8
    rows = [bits[start : start + step] for start in range(0, len(bits), step)]
    fits = len(bits) == count * step and not any("1" in row[width:] for row in rows)
    return [row[:width] for row in rows] if fits else None


@settings(max_examples=25 * EXAMPLES)
@given(st.data(), st.integers(1, 70))
def test_the_decoder_takes_exactly_the_views_that_fit(data, width):
    views, count = data.draw(nearly_views(width))
    if (rows := rows_of(views, count, width)) is None:
        with pytest.raises(InvalidInputError):
            decode(views, count, width)
    else:
        bits = unpack(decode(views, count, width), width)
        assert ["".join(str(int(bit)) for bit in row) for row in bits] == rows
        assert pack(bits).tobytes() == views


@pytest.mark.parametrize("method", ["noninteractive", "subset"])
def test_the_aggregator_stores_exactly_the_views_that_fit(aggregator, method):
    domain = {"categories": list("abcdefghij")}
    study, stored = aggregator.create(10**6, 10**6, domain=domain, method=method), []
    ones = study.get("/round").json()["round"]["asks"][0]["query"].get("size")

    @settings(max_examples=10 * EXAMPLES)
    @given(nearly_views(10), st.sampled_from(["", "", "", "", "=", "\n", "\N{EURO SIGN}"]))
    def send(case, junk):
        views, count = case
        text = junk + base64.b64encode(views).decode()
        reply, rows = study.send(upload("A", count, views=text)), rows_of(views, count, 10)
        if junk:
            assert problem(reply) == "invalid-request"
        elif rows is None or any(ones not in (None, row.count("1")) for row in rows):
            assert problem(reply) == "malformed-views"
        else:
            stored.append(reply.json()["accepted"])

    send()
    assert study.status()["reports"] == sum(stored)
    assert study.close(1)["state"] == "finished"
