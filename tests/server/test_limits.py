"""Requests that are too large, too slow or too many, against an aggregator with tight limits."""

import http.client
import json
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing

import pytest

from harness import Aggregator, patched, problem, upload, wait_until
from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_server.api.bodies import MAX_VALUES
from ldptest_server.api.uploads import MOST_BYTES_IN_FLIGHT

CONNECTIONS = 30
TIGHT = patched(
    "from ldptest_server.api import connections",
    "from ldptest_server.service import watcher, writer",
    "from ldptest_server.storage import engines",
    f"connections.MOST_CONNECTIONS = {CONNECTIONS}",
    "watcher.MOST_LONG_POLLS = writer.MOST_UPLOADS_WAITING = 3",
    "engines.LOCK_SECONDS = 60",
)
IMPATIENT = patched(
    "from ldptest_server.api import connections",
    "connections.BODY_SECONDS = connections.HEAD_SECONDS = 1",
)


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    with Aggregator(tmp_path_factory.mktemp("tight"), command=TIGHT) as running:
        yield running


def connect(server, start=b""):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=40)
    connection.sendall(start)
    return connection


def begin_upload(study, header, token=None):
    head = f"POST {study.path}/uploads HTTP/1.1\r\nHost: x\r\n"
    head += f"Authorization: Bearer {token or study.token}\r\n{header}\r\n\r\n"
    return connect(study.aggregator, head.encode())


def reply_to(connection):
    with closing(http.client.HTTPResponse(connection)) as reply:
        reply.begin()
        assert reply.getheader("Access-Control-Allow-Origin") == "*"
        return json.load(reply)["type"].rpartition(":")[2], reply.getheader("Retry-After")


def is_cut_off(connection, piece, times, pause=0):
    try:
        for _ in range(times):
            connection.sendall(piece)
            time.sleep(pause)
    except ConnectionError:
        return True
    return False


def is_closed(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionError:
        return True


def is_overloaded(response):
    return response.status_code == 503 and (
        (problem(response), response.headers["Retry-After"]) == ("overloaded", "1")
    )


def test_a_body_that_is_declared_too_large_is_refused_before_it_is_sent(aggregator):
    with begin_upload(aggregator.create(), f"Content-Length: {10**15}") as connection:
        assert reply_to(connection) == ("body-too-large", None)


@pytest.mark.parametrize("token", [None, "wrong"])
def test_a_body_that_never_ends_is_cut_off(aggregator, token):
    with begin_upload(aggregator.create(), "Transfer-Encoding: chunked", token) as connection:
        assert is_cut_off(connection, b"100000\r\n" + b" " * 2**20 + b"\r\n", 64)
        assert reply_to(connection)[0] == ("unauthorized" if token else "body-too-large")


def test_a_header_that_never_ends_is_cut_off(aggregator):
    with connect(aggregator, b"GET /healthz HTTP/1.1\r\nX: ") as connection:
        assert is_cut_off(connection, b"x" * 2**20, 15)


def test_requests_cannot_be_piled_up_on_one_connection(aggregator):
    with connect(aggregator, b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n" * 100) as connection:
        assert is_closed(connection)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"uploads":' + b"[" * 210, "recursion limit"),
        (b'{"uploads":' + b"[" * (MAX_BODY_BYTES - 20), "JSON values"),
        (b'{"round":' + b"9" * 10**6 + b"}", "out of range"),
        (b'{"uploads":[0' + b",0" * (MAX_VALUES - 2) + b"]}", "digest"),
        (b'{"uploads":[0' + b",0" * (MAX_VALUES - 1) + b"]}", "JSON values"),
        (rb'["\"\\"' + b",0" * MAX_VALUES + b"]", "JSON values"),
    ],
    ids=["deep", "very-deep", "digits", "many-values", "too-many-values", "after-escapes"],
)
def test_a_body_that_is_costly_to_parse_is_refused(aggregator, body, cause):
    study = aggregator.create()
    response = aggregator.http.post(f"{study.path}/uploads", content=body, headers=study.headers)
    assert problem(response) == "invalid-request"
    assert cause in response.text and len(response.content) < 1000


def test_commas_and_brackets_in_names_are_not_values(aggregator):
    name = '",[{\\' * 40
    study = aggregator.create(groups=[{"name": name, "size": 2000}, {"name": "B", "size": 2000}])
    assert study.send(*(upload(name, 1) for _ in range(1024))).json()["accepted"] == 1024


def test_a_request_that_trickles_is_ended_but_a_long_poll_is_not(tmp_path):
    with Aggregator(tmp_path, command=IMPATIENT) as server, ThreadPoolExecutor() as pool:
        study = wait_until(lambda: server.http.get("/healthz")) and server.create()
        poll = pool.submit(study.get, "/round", after=1, wait=4.5)
        with (
            connect(server) as silent,
            connect(server, b"GET /healthz HTTP/1.1\r\nX: ") as slow_head,
            begin_upload(study, "Content-Length: 1000") as slow_body,
            begin_upload(study, "Content-Length: 1000", "wrong") as unread_body,
            begin_upload(study, "Content-Length: 1", "wrong") as idle,
        ):
            assert reply_to(idle)[0] == "unauthorized"
            idle.sendall(b"x")
            drips = [pool.submit(is_cut_off, c, b"x", 300, 0.1) for c in (slow_head, unread_body)]
            assert reply_to(slow_body)[0] == "body-too-slow"
            assert all(drip.result() for drip in drips)
            assert is_closed(silent) and is_closed(idle)
        assert poll.result().status_code == 200


def test_large_bodies_share_a_fixed_memory_and_leave_room_for_small_ones(tight):
    study, large = tight.create(10**6, 10**6), upload("A", 20_000)
    with ExitStack() as stack:
        for _ in range(MOST_BYTES_IN_FLIGHT // MAX_BODY_BYTES):
            header = f"Content-Length: {MAX_BODY_BYTES}\r\nExpect: 100-continue"
            assert b"100 Continue" in stack.enter_context(begin_upload(study, header)).recv(100)
        assert is_overloaded(study.send(large))
        assert study.send(upload("A", 1)).is_success
    assert wait_until(lambda: study.send(large).is_success)


def test_uploads_past_the_queue_are_refused_while_the_rest_wait(tight):
    study = tight.create()
    with (
        ThreadPoolExecutor(5) as pool,
        closing(sqlite3.connect(tight.folder / "aggregator.db")) as intruder,
    ):
        intruder.execute("BEGIN IMMEDIATE")
        replies = as_completed([pool.submit(study.send, upload("A", 1)) for _ in range(5)])
        assert all(is_overloaded(next(replies).result()) for _ in range(2))
        intruder.rollback()
        assert [reply.result().status_code for reply in replies] == [200] * 3
    assert study.status()["reports"] == 3


def test_long_polls_past_the_limit_are_refused_and_uploads_are_not(tight):
    study = tight.create()
    with ThreadPoolExecutor(4) as pool:
        polls = as_completed([pool.submit(study.get, "/round", after=1, wait=50) for _ in range(4)])
        assert is_overloaded(next(polls).result())
        study.send(upload("A", 10), upload("B", 10)).raise_for_status()
        assert [poll.result().json()["round"]["number"] for poll in polls] == [2] * 3


def test_connections_past_the_limit_are_refused(tight):
    with ExitStack() as stack:
        for _ in range(CONNECTIONS):
            stack.enter_context(connect(tight))
        request = b"GET /v1/studies/0/round HTTP/1.1\r\nHost: x\r\n\r\n"
        surplus = stack.enter_context(connect(tight, request))
        assert reply_to(surplus) == ("overloaded", "1")
    assert wait_until(lambda: tight.http.get("/healthz").is_success)
