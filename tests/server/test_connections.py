"""Requests that offer another protocol, and the check that uvicorn still works as we assume."""

import http.client
import json
import socket
from contextlib import closing

import pytest
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from harness import upload
from ldptest_protocol.errors import LdptestError
from ldptest_server.api import connections

H2C = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk"


def request(study, offer, chunked):
    body = json.dumps({"digest": study.digest, "round": 1, "uploads": [upload("A", 1)]})
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    return (
        f"POST {study.path}/uploads HTTP/1.1\r\nHost: x\r\n{offer}\r\n"
        f"Authorization: Bearer {study.token}\r\n{framing}\r\n\r\n"
        + (f"{len(body):x}\r\n{body}\r\n0\r\n\r\n" if chunked else body)
    ).encode()


def reply_to(connection):
    with closing(http.client.HTTPResponse(connection)) as reply:
        reply.begin()
        return json.load(reply)


@pytest.mark.parametrize("piece", [7, 10**6])
@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_to_upgrade_is_passed_over_and_the_body_is_read(aggregator, chunked, piece):
    study = aggregator.create()
    offers = [H2C, "Connection: upgrade\r\nUpgrade: websocket", H2C + "\r\nConnection: close"]
    with socket.create_connection(("127.0.0.1", aggregator.port), timeout=40) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for offer in offers:
            sent = request(study, offer, chunked)
            for start in range(0, len(sent), piece):
                connection.sendall(sent[start : start + piece])
            assert reply_to(connection) == {"accepted": 1, "repeated": 0}
    assert "upgrade" not in aggregator.log.read_text().lower()


def test_a_request_for_a_tunnel_is_refused(aggregator):
    with socket.create_connection(("127.0.0.1", aggregator.port), timeout=40) as connection:
        connection.sendall(b"CONNECT /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
        assert reply_to(connection)["status"] == 405


def test_a_uvicorn_that_has_changed_inside_is_refused_at_the_start(monkeypatch):
    connections.check_uvicorn()
    monkeypatch.delattr(HttpToolsProtocol, "on_headers_complete")
    with pytest.raises(LdptestError, match="do not work with uvicorn"):
        connections.check_uvicorn()
