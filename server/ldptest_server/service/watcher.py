"""Long polling. One query serves every waiting request, and sees other replicas' work too."""

import asyncio
import logging
from collections import Counter
from contextlib import suppress

from ldptest_server.problems import Refusal
from ldptest_server.service.workers import Allowance, Workers
from ldptest_server.storage.store import Store

_log = logging.getLogger("ldptest")

_POLL_SECONDS = 0.25
# Half of the connections, so that those who wait for a round cannot keep out those who fill it.
MOST_LONG_POLLS = 4096


class Watcher:
    def __init__(self, store: Store, workers: Workers) -> None:
        self._store, self._workers = store, workers
        self._places = Allowance(MOST_LONG_POLLS)
        self._events: dict[tuple[str, int], asyncio.Event] = {}
        self._waiters: Counter[tuple[str, int]] = Counter()
        self._poked = asyncio.Event()
        self._released = False

    async def wait(self, study_id: str, after: int, seconds: float) -> None:
        """Return when a round past `after` is open, the study is over, or time is up."""
        if not seconds or self._released:
            return
        self._places.take(1)
        key = study_id, after
        if key not in self._events:
            self._events[key] = asyncio.Event()
            self.poke()
        self._waiters[key] += 1
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._events[key].wait(), seconds)
        finally:
            self._places.give_back(1)
            self._waiters[key] -= 1
            if not self._waiters[key]:
                del self._waiters[key], self._events[key]

    def poke(self) -> None:
        self._poked.set()

    def release(self) -> None:
        """Let every request go, now and from now on, so that the server can stop."""
        self._released = True
        for event in self._events.values():
            event.set()

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_SECONDS):
                    await self._poked.wait()
            self._poked.clear()
            try:
                with suppress(Refusal):
                    await self._look()
            except Exception:
                _log.exception("Could not look for new rounds")

    async def _look(self) -> None:
        watched = dict(self._events)
        if not watched:
            return
        running = await self._workers.call(self._store.open_rounds, {key[0] for key in watched})
        for (study_id, after), event in watched.items():
            if study_id not in running or running[study_id] > after:
                event.set()
