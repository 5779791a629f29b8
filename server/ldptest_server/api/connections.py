"""Limits on connections, which uvicorn does not have: how many, and how long a request may be.

They hold whether or not a route reads the body, and before any token is checked.
"""

import asyncio
import math
import time

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_server.api.errors import problem_response
from ldptest_server.problems import Reason, Refusal

MOST_CONNECTIONS = 8192
HEAD_SECONDS = 10.0
BODY_SECONDS = 60.0
MAX_HEAD_BYTES = 2**16
_MOST_PIPELINED = 16
# Looser than the routes' own limit, so that a route that reads the body says what is wrong.
_MOST_BODY_BYTES_ON_THE_WIRE = 2 * MAX_BODY_BYTES


class LimitedProtocol(HttpToolsProtocol):
    _due = math.inf
    _room = MAX_HEAD_BYTES

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._due = time.monotonic() + HEAD_SECONDS
        if len(self.connections) > MOST_CONNECTIONS:
            self.app = problem_response(Refusal(Reason.OVERLOADED))
            self.app.headers["Connection"] = "close"

    def data_received(self, data: bytes) -> None:
        if self._due == math.inf:
            self._due = time.monotonic() + HEAD_SECONDS
        self._room -= len(data)
        super().data_received(data)
        if self._room < 0:
            self.transport.abort()

    def on_headers_complete(self) -> None:
        if len(self.pipeline) >= _MOST_PIPELINED:
            self.transport.abort()
            return
        self._due = time.monotonic() + BODY_SECONDS
        self._room = _MOST_BODY_BYTES_ON_THE_WIRE
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._due, self._room = math.inf, MAX_HEAD_BYTES
        if self.cycle.response_complete:
            # After a reply that came before the body's end, uvicorn would keep it open for ever.
            self._due = time.monotonic() + HEAD_SECONDS
        super().on_message_complete()

    def drop_if_overdue(self, now: float) -> None:
        if now <= self._due or self.transport.is_closing():
            return
        if self.cycle and not self.cycle.response_started:
            reply = problem_response(Refusal(Reason.BODY_TOO_SLOW))
            headers = b"".join(b"%s: %s\r\n" % header for header in reply.raw_headers)
            self.transport.write(STATUS_LINE[reply.status_code] + headers + b"\r\n" + reply.body)
            self.cycle.disconnected = True
            self.transport.close()
        else:
            self.transport.abort()
