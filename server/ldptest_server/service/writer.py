"""Group commit: uploads that arrive during one commit share the next."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ldptest_protocol.messages import Acknowledgement
from ldptest_server.problems import Refusal
from ldptest_server.storage.intake import Submission, Verdict
from ldptest_server.storage.store import Store


class Writer:
    def __init__(self, store: Store, on_close: Callable[[], None]) -> None:
        self._store, self._on_close = store, on_close
        self._waiting: list[tuple[Submission, asyncio.Future[Verdict]]] = []
        self._arrived = asyncio.Event()

    async def submit(self, submission: Submission) -> Acknowledgement:
        """Returns only once the uploads are on disk."""
        future: asyncio.Future[Verdict] = asyncio.get_running_loop().create_future()
        self._waiting.append((submission, future))
        self._arrived.set()
        verdict = await future
        if isinstance(verdict, Refusal):
            raise Refusal(verdict.reason, verdict.detail)
        return verdict

    async def run(self) -> None:
        # Its own thread, so that slow reads cannot hold up a commit.
        with ThreadPoolExecutor(1, "writer") as thread:
            while True:
                await self._arrived.wait()
                self._arrived.clear()
                group, self._waiting = self._waiting, []
                await self._commit(thread, group)

    async def _commit(
        self, thread: ThreadPoolExecutor, group: list[tuple[Submission, asyncio.Future[Verdict]]]
    ) -> None:
        try:
            verdicts, closed = await asyncio.get_running_loop().run_in_executor(
                thread, self._store.accept, [submission for submission, _ in group]
            )
        except Exception as error:
            for _, future in group:
                if not future.done():
                    future.set_exception(error)
            return
        for (_, future), verdict in zip(group, verdicts, strict=True):
            if not future.done():
                future.set_result(verdict)
        if closed:
            self._on_close()
