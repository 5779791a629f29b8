"""Running the aggregator under uvicorn."""

import gc
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress

import uvicorn
from starlette.types import ASGIApp

from ldptest_server.api import connections
from ldptest_server.api.app import create_app
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.storage.database import Database
from ldptest_server.storage.store import Store

_GRACE_SECONDS = 10


class Server(uvicorn.Server):
    def __init__(self, app: ASGIApp, on_stopping: Callable[[], None]) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                http=connections.LimitedProtocol,
                # An access log would keep who took part, and when.
                access_log=False,
                log_config=None,
                server_header=False,
                proxy_headers=False,
                ws="none",
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
        )
        self._on_stopping = on_stopping

    async def on_tick(self, counter: int) -> bool:
        if counter % 10 == 0:
            now = time.monotonic()
            for connection in list(self.server_state.connections):
                if isinstance(connection, connections.LimitedProtocol):
                    connection.drop_if_overdue(now)
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stopping()
        await super().shutdown(sockets)


def serve(
    listener: socket.socket, database: str, token: str, on_ready: Callable[[], None] | None = None
) -> None:
    """Serve on a listening socket until SIGINT or SIGTERM. Call it from the main thread."""
    connections.check_uvicorn()
    _allow_enough_sockets()
    with closing(Database(database)) as opened:
        aggregator = Aggregator(Store(opened), token)
        server = Server(create_app(aggregator), aggregator.watcher.release)
        # uvicorn raises the signal again once it has stopped, which must not end the process
        # before the database is closed.
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, server.handle_exit)
        # Or every full collection would stop all requests to walk the imported modules.
        gc.freeze()
        if on_ready:
            on_ready()
        server.run([listener])


def _allow_enough_sockets() -> None:
    """The usual soft limit is 1,024 open files, at which the database could not be opened."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * connections.MOST_CONNECTIONS
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                allowed = min(wanted, hard) if hard >= 0 else wanted
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
