"""What docs/operations.md promises: metrics, logs, shutdown, rotation, backup and restore."""

import base64
import json
import re
import signal
import socket
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from harness import (
    OPERATOR_TOKEN,
    ROOT,
    Aggregator,
    Mock,
    environment,
    forward,
    is_listening,
    ldptest,
    problem,
    upload,
    wait_until,
)
from ldptest_client import Client
from ldptest_protocol.errors import AggregatorError
from ldptest_server.export import read_export, verify
from postgres import program

PAGE = (ROOT / "docs/operations.md").read_text()


def scrape(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


def test_metrics_and_logs_count_a_study_and_show_none_of_it(tmp_path):
    secret = upload("A", 1, b"PLANTED!" * 2) | {"count": 2}
    with Aggregator(tmp_path) as server:
        study = server.create(4, 4, domain={"categories": [str(i) for i in range(64)]})
        for each in (secret, secret, secret | {"count": 3}, secret | {"views": "PLANTED!"}):
            study.send(each)
        study.send(secret, token="PLANTED-token")
        study.send(upload("B", 2, bytes(8)))
        study.get("/round", after=1, wait=50)
        study.send(upload("A", 2), upload("B", 2), round=2)
        study.result()
        wait_until(lambda: "closed round 2" in server.log.read_text())
        assert problem(server.http.get("/metrics", headers=study.headers)) == "unauthorized"
        found, shown = scrape(server), server.http.get("/metrics").text + server.log.read_text()
    assert (
        found.items()
        >= {
            ("ldptest_upload_requests_accepted_total",): 4,
            ("ldptest_upload_requests_refused_total", "malformed-views"): 1,
            ("ldptest_upload_requests_refused_total", "invalid-request"): 1,
            ("ldptest_upload_requests_refused_total", "unauthorized"): 1,
            ("ldptest_views_stored_total",): 8,
            ("ldptest_commit_seconds_count",): 5,
            ("ldptest_round_seconds_count",): 2,
            ("ldptest_compute_seconds_count", "round"): 1,
            ("ldptest_compute_seconds_count", "test"): 1,
        }.items()
    )
    assert found["ldptest_round_seconds_sum",] > 0
    for name in re.findall(r"`(ldptest_\w+)", PAGE):
        assert f"# TYPE {name} " in shown
    for private in ("PLANTED", secret["views"], secret["id"], study.token, OPERATOR_TOKEN):
        assert private not in shown


def test_stopping_finishes_uploads_and_releases_long_polls(tmp_path):
    with Aggregator(tmp_path) as server:
        study = server.create()
        body = json.dumps({"digest": study.digest, "round": 1, "uploads": [upload("A", 3)]})
        token = f"HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {study.token}\r\n"
        with (
            socket.create_connection(("127.0.0.1", server.port), 40) as poll,
            socket.create_connection(("127.0.0.1", server.port), 40) as post,
        ):
            poll.sendall(f"GET {study.path}/round?after=1&wait=60 {token}\r\n".encode())
            study.get("/round", after=1, wait=0.2)
            waits = f"Content-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n"
            post.sendall(f"POST {study.path}/uploads {token}{waits}".encode())
            assert b"100 Continue" in post.recv(100)
            server.process.send_signal(signal.SIGTERM)
            wait_until(lambda: not is_listening(server.port))
            post.sendall(body.encode())
            assert poll.recv(12) == post.recv(12) == b"HTTP/1.1 200"
        assert server.process.wait(40) == 0
    assert "Traceback" not in server.log.read_text()
    assert not (tmp_path / "aggregator.db-wal").exists()
    with closing(sqlite3.connect(tmp_path / "aggregator.db")) as database:
        assert database.execute("SELECT sum(reports) FROM tallies").fetchone() == (3,)


def test_a_client_whose_token_is_rotated_goes_on_with_the_new_one(aggregator, tmp_path):
    study, rotated = aggregator.create(method="noninteractive"), []
    access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": OPERATOR_TOKEN}

    def rotate_before_the_upload(request):
        if request.command == "POST" and not rotated:
            rotated.append(ldptest("study", "rotate-token", study.id, **access).stdout.split()[-1])
        return forward(request, aggregator.url)

    def submit(token):
        with Client(proxy.url, study.id, token, ledger=tmp_path / "ledger.db") as client:
            return client.submit(["a"] * 40, group=["A", "B"] * 20)

    with Mock(rotate_before_the_upload) as proxy:
        with pytest.raises(AggregatorError, match="token"):
            submit(study.token)
        assert problem(aggregator.http.get(f"{study.path}/round", headers=study.headers))
        assert submit(rotated[0]).sent == proxy.views_randomised() == 40
    assert study.result()["people"] == {"A": 20, "B": 20}


def run_documented(heading, folder, **settings):
    commands = re.search(rf"### {heading}\n.*?```sh\n(.*?)```", PAGE, re.DOTALL)[1]
    env = environment(**settings)
    env["PATH"] += f":{settings.get('TOOLS', '')}"
    subprocess.run(["bash", "-ec", commands], cwd=folder, env=env, check=True, timeout=120)


def test_a_backup_of_a_running_aggregator_restores(database_url, tmp_path, request):
    if database_url.startswith("sqlite"):
        heading, restored = "SQLite", f"sqlite:///{tmp_path / 'restored.db'}"
        database_url, settings = f"sqlite:///{tmp_path / 'ldptest.db'}", {}
    else:
        heading, restored = "PostgreSQL", request.getfixturevalue("postgres").new_database()
        tools = str(Path(program("pg_dump")).parent)
        settings = {"LDPTEST_DATABASE": database_url, "EMPTY_DATABASE": restored, "TOOLS": tools}
    early = upload("A", 10, b"\x80")
    with Aggregator(tmp_path, database_url) as server, ThreadPoolExecutor() as pool:
        ended, running = (server.create(method="noninteractive") for _ in range(2))
        busy = server.create(10**6, 10**6, method="noninteractive")
        ended.send(upload("A", 20, b"\x80"), upload("B", 20))
        running.send(early)
        result = ended.result()
        backup = pool.submit(run_documented, heading, tmp_path, **settings)
        while not backup.done():
            busy.send(upload("A", 2), upload("B", 2)).raise_for_status()
        backup.result()
    with Aggregator(tmp_path, restored) as server:
        ended.aggregator = running.aggregator = busy.aggregator = server
        assert verify(read_export(ended.get("/export").content)).pvalue == result["pvalue"]
        assert running.send(early).json() == {"accepted": 0, "repeated": 10}
        running.send(upload("A", 10), upload("B", 20)).raise_for_status()
        assert running.result()["people"] == {"A": 20, "B": 20}
        busy.close(1)
        (closed,) = busy.get("/export").json()["rounds"]
        stored = sum(len(base64.b64decode(piece["views"])) for piece in closed["views"])
        assert stored == busy.status()["reports"]
