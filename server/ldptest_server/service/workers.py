"""Calling the store from the event loop, with a bound on the queue and on the wait."""

import asyncio
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ldptest_server.problems import Reason, Refusal

# Past this, a database that hangs is treated as one that is down.
DATABASE_SECONDS = 15.0
MOST_WAITING = 8192
_THREADS = 6

Answer = TypeVar("Answer")


class Allowance:
    """A quantity that requests hold for a while. One that would overdraw it is refused."""

    def __init__(self, total: int) -> None:
        self._left = total

    def take(self, amount: int) -> None:
        if amount > self._left:
            raise Refusal(Reason.OVERLOADED)
        self._left -= amount

    def give_back(self, amount: int) -> None:
        self._left += amount

    @contextmanager
    def holding(self) -> Iterator[None]:
        self.take(1)
        try:
            yield
        finally:
            self.give_back(1)


def too_slow() -> Refusal:
    return Refusal(Reason.UNAVAILABLE, "The database did not answer in time.")


class Workers:
    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, "worker")
        self._places = Allowance(MOST_WAITING)
        self._next: dict[Hashable, asyncio.Task[Any]] = {}
        self._running: dict[Hashable, asyncio.Task[Any]] = {}

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def call(self, work: Callable[..., Answer], *arguments: object) -> Answer:
        """For work that takes the same short time however large a study is."""
        with self._places.holding():
            future = asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)
            try:
                return await asyncio.wait_for(future, DATABASE_SECONDS)
            except TimeoutError:
                raise too_slow() from None

    async def share(self, read: Callable[..., Answer], *arguments: Hashable) -> Answer:
        """Like `call`, with one read for all who ask the same at the same time.

        A request joins only a read that has yet to begin, so its answer is never stale.
        """
        key = read, arguments

        async def in_turn() -> Answer:
            if key in self._running:
                await asyncio.wait([self._running[key]])
            self._running[key] = self._next.pop(key)
            try:
                return await self.call(read, *arguments)
            finally:
                del self._running[key]

        with self._places.holding():
            if key not in self._next:
                self._next[key] = asyncio.create_task(in_turn())
            answer: Answer = await asyncio.shield(self._next[key])
            return answer
