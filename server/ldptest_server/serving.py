"""Running the aggregator under uvicorn."""

import socket
from collections.abc import Callable
from contextlib import closing

import uvicorn

from ldptest_server.api.app import create_app
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.storage.database import Database
from ldptest_server.storage.store import Store

_GRACE_SECONDS = 10


class _Server(uvicorn.Server):
    def __init__(self, aggregator: Aggregator) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(aggregator),
                # An access log would keep who took part, and when.
                access_log=False,
                log_config=None,
                server_header=False,
                proxy_headers=False,
                ws="none",
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
        )
        self._aggregator = aggregator

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._aggregator.watcher.release()
        await super().shutdown(sockets)


def serve(
    listener: socket.socket, database: str, token: str, on_ready: Callable[[], None] | None = None
) -> None:
    """Serve on a listening socket until interrupted."""
    with closing(Database(database)) as opened:
        server = _Server(Aggregator(Store(opened), token))
        if on_ready:
            on_ready()
        server.run([listener])
