"""Limits on connections, which uvicorn does not have: how many, and how long a request may be.

They hold whether or not a route reads the body, and before any token is checked. They build on
parts of uvicorn that are not public, so its version is bounded and `check_uvicorn` tries them.
"""

import asyncio
import math
import socket
import time
from contextlib import closing
from http import HTTPStatus

import httptools
import uvicorn
from starlette.responses import Response
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.server import ServerState

from ldptest_protocol.errors import LdptestError
from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_server.api import cors
from ldptest_server.api.errors import problem_response
from ldptest_server.problems import Reason, Refusal

MOST_CONNECTIONS = 8192
HEAD_SECONDS = 10.0
BODY_SECONDS = 60.0
MAX_HEAD_BYTES = 2**16
_MOST_PIPELINED = 16
# Looser than the routes' own limit, so that a route that reads the body says what is wrong.
_MOST_BODY_BYTES_ON_THE_WIRE = 2 * MAX_BODY_BYTES


class _Parser(httptools.HttpRequestParser):
    """Keeps what follows a head that offers another protocol, where httptools stops reading."""

    unread = b""

    def feed_data(self, data: bytes) -> None:  # type: ignore[override]
        try:
            super().feed_data(data)
        except httptools.HttpParserUpgrade as stop:
            self.unread = data[stop.args[0] :]


class LimitedProtocol(HttpToolsProtocol):
    parser: _Parser
    _due = math.inf
    _room = MAX_HEAD_BYTES
    # The head of a request that offered an upgrade, without the offer, to be parsed again.
    _plain_head = b""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_parser()
        self._due = time.monotonic() + HEAD_SECONDS
        if len(self.connections) > MOST_CONNECTIONS:
            self.app = _turn_away

    def _start_parser(self) -> None:
        self.parser = _Parser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def data_received(self, data: bytes) -> None:
        if self._due == math.inf:
            self._due = time.monotonic() + HEAD_SECONDS
        self._room -= len(data)
        super().data_received(data)
        while self._plain_head:
            again, self._plain_head = self._plain_head + self.parser.unread, b""
            self._start_parser()
            super().data_received(again)
        if self._room < 0:
            self.transport.abort()

    def on_headers_complete(self) -> None:
        if len(self.pipeline) >= _MOST_PIPELINED:
            self.transport.abort()
            return
        if self.parser.should_upgrade() and self.parser.get_method() != b"CONNECT":
            self._plain_head = self._head_without_upgrade()
            return
        self._due = time.monotonic() + BODY_SECONDS
        self._room = _MOST_BODY_BYTES_ON_THE_WIRE
        super().on_headers_complete()

    def _head_without_upgrade(self) -> bytes:
        version = self.parser.get_http_version().encode()
        line = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)
        return _head(line, [header for header in self.headers if header[0] != b"upgrade"])

    def on_message_complete(self) -> None:
        if self._plain_head:
            return
        self._due, self._room = math.inf, MAX_HEAD_BYTES
        if self.cycle.response_complete:
            # After a reply that came before the body's end, uvicorn would keep it open for ever.
            self._due = time.monotonic() + HEAD_SECONDS
        super().on_message_complete()

    def drop_if_overdue(self, now: float) -> None:
        if now <= self._due or self.transport.is_closing():
            return
        if self.cycle and not self.cycle.response_started:
            reply = _last_reply(Reason.BODY_TOO_SLOW, self.cycle.scope["path"])
            line = f"HTTP/1.1 {reply.status_code} {HTTPStatus(reply.status_code).phrase}"
            self.transport.write(_head(line.encode(), reply.raw_headers) + reply.body)
            self.cycle.disconnected = True
            self.transport.close()
        else:
            self.transport.abort()


def _last_reply(reason: Reason, path: str) -> Response:
    reply = problem_response(Refusal(reason))
    reply.headers["Connection"] = "close"
    if cors.PARTICIPANT_PATH.fullmatch(path):
        reply.raw_headers += cors.HEADERS
    return reply


async def _turn_away(scope: Scope, receive: Receive, send: Send) -> None:
    await _last_reply(Reason.OVERLOADED, scope["path"])(scope, receive, send)


def _head(line: bytes, headers: list[tuple[bytes, bytes]]) -> bytes:
    return b"\r\n".join([line, *(b"%s: %s" % header for header in headers), b"", b""])


def check_uvicorn() -> None:
    """Raise LdptestError unless the limits work with the uvicorn that is installed."""
    try:
        asyncio.run(_try_a_connection())
    except (AttributeError, TypeError, OSError, asyncio.IncompleteReadError):
        raise LdptestError(
            f"the limits on connections do not work with uvicorn {uvicorn.__version__}. "
            "Install ldptest again, to get a version that it supports."
        ) from None


async def _try_a_connection() -> None:
    """One request is answered, and the next, whose body never comes, is ended."""

    async def echo(scope: Scope, receive: Receive, send: Send) -> None:
        body = (await receive()).get("body", b"")
        await Response(body)(scope, receive, send)

    head = b"POST / HTTP/1.1\r\nConnection: upgrade\r\nUpgrade: h2c\r\nContent-Length: 4\r\n\r\n"
    config = uvicorn.Config(echo, log_config=None, access_log=False, ws="none")
    protocol = LimitedProtocol(config, ServerState(), {})
    ours, theirs = socket.socketpair()
    transport, _ = await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, ours)
    reader, writer = await asyncio.open_connection(sock=theirs)
    with closing(transport), closing(writer):
        async with asyncio.timeout(HEAD_SECONDS + 10):
            protocol.data_received(head + b"echo" + head)
            await reader.readuntil(b"echo")
            protocol.drop_if_overdue(math.inf)
            await reader.readuntil(b" 408 ")
