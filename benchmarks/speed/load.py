"""Many clients on loopback, each sending its next request when the last is answered.

An HTTP library would cost more than the server that is being measured.
"""

import asyncio
import base64
import json
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import uvloop

_LENGTH = re.compile(rb"content-length: (\d+)")


@dataclass(frozen=True)
class Load:
    seconds: float
    latencies: list[float]

    @classmethod
    def joined(cls, loads):
        return cls(sum(x.seconds for x in loads), [each for x in loads for each in x.latencies])

    @property
    def rate(self):
        return len(self.latencies) / self.seconds

    def milliseconds(self, percentile):
        return 1000 * np.percentile(self.latencies, percentile)

    def __str__(self):
        median, p99 = self.milliseconds([50, 99])
        return f"{self.rate:,.0f} requests/s, median {median:.2f} ms, p99 {p99:.2f} ms"


def head(method, path, token, length=0, encoding="identity"):
    return (
        f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {token}\r\n"
        f"Accept-Encoding: {encoding}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {length}\r\n\r\n"
    ).encode()


def server_seconds(server):
    """The CPU time of its process, which other work on the machine changes little."""
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def one_view(study, path=None):
    """Gives a function that makes a request with a new id and a new 64-bit view."""
    upload = {"id": "%s", "group": "A", "query": 0, "count": 1, "views": "%s"}
    template = json.dumps({"digest": study.digest, "round": 1, "uploads": [upload]}).encode()

    def body():
        noise = os.urandom(24)
        return template % (noise[:16].hex().encode(), base64.b64encode(noise[16:]))

    start = head("POST", path or f"{study.path}/uploads", study.token, len(body()))
    return lambda: start + body()


class _Client(asyncio.Protocol):
    """Follows a script: a generator that yields requests, and is sent each status and body."""

    def __init__(self, script, latencies):
        self._script, self._latencies, self._reply = script, latencies, b""
        self.done = asyncio.get_running_loop().create_future()

    def connection_made(self, transport):
        self._transport = transport
        self._go_on(None)

    def _go_on(self, reply):
        try:
            request = self._script.send(reply)
        except StopIteration:
            self.done.set_result(None)
            self._transport.close()
        else:
            self._sent_at = time.perf_counter()
            self._transport.write(request)

    def data_received(self, data):
        self._reply += data
        start, gap, body = self._reply.partition(b"\r\n\r\n")
        if gap and len(body) >= int(_LENGTH.search(start)[1]):
            self._latencies.append(time.perf_counter() - self._sent_at)
            self._reply = b""
            self._go_on((int(start[9:12]), body))

    def connection_lost(self, error):
        if not self.done.done():
            self.done.set_exception(RuntimeError(f"a request failed: {error or self._reply}"))


def follow(port, scripts):
    """Each script has a connection of its own."""

    async def run():
        began, latencies, loop = time.perf_counter(), [], asyncio.get_running_loop()
        crowd = [_Client(script, latencies) for script in scripts]
        for client in crowd:
            await loop.create_connection(lambda client=client: client, "127.0.0.1", int(port))
        await asyncio.gather(*(client.done for client in crowd))
        return Load(time.perf_counter() - began, latencies)

    return uvloop.run(run())


def apply(port, request, clients, seconds):
    until = time.perf_counter() + seconds

    def repeat():
        while time.perf_counter() < until:
            status, body = yield request()
            assert status == 200, body

    return follow(port, [repeat() for _ in range(clients)])
