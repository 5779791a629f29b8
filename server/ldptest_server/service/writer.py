"""Group commit: uploads that arrive during one commit share the next."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from ldptest_protocol.messages import Acknowledgement
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service import workers
from ldptest_server.service.metrics import Metrics
from ldptest_server.storage.store import Store
from ldptest_server.storage.submissions import Submission, Verdict

_log = logging.getLogger("ldptest")

MOST_UPLOADS_WAITING = 16_384
_GATHER_SECONDS = 0.02
# From a reply to the same client's next upload takes about this many turns of the event loop.
_QUIET_TURNS = 4

Group = list[tuple[Submission, asyncio.Future[Verdict]]]


class Writer:
    def __init__(self, store: Store, metrics: Metrics, on_close: Callable[[], None]) -> None:
        self._store, self._metrics, self._on_close = store, metrics, on_close
        self._waiting: Group = []
        self._arrived = asyncio.Event()
        self._room = workers.Allowance(MOST_UPLOADS_WAITING)

    async def submit(self, submission: Submission) -> Acknowledgement:
        """Returns only once the uploads are on disk."""
        self._room.take(len(submission.batch.uploads))
        try:
            future: asyncio.Future[Verdict] = asyncio.Future()
            self._waiting.append((submission, future))
            self._arrived.set()
            verdict = await future
        finally:
            self._room.give_back(len(submission.batch.uploads))
        if isinstance(verdict, Refusal):
            raise Refusal(verdict.reason, verdict.detail)
        return verdict

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        # Its own thread, so that slow reads cannot hold up a commit.
        with ThreadPoolExecutor(1, "writer") as thread:
            while True:
                await self._arrived.wait()
                await self._gather()
                group = self._take_waiting()
                commit = loop.run_in_executor(thread, self._commit, [each for each, _ in group])
                while not (await asyncio.wait([commit], timeout=workers.DATABASE_SECONDS))[0]:
                    # The commit may yet succeed, and then the clients' next tries are repeats.
                    for stuck in (group, self._take_waiting()):
                        _answer(stuck, [workers.too_slow()] * len(stuck))
                _answer(group, commit.result())
                # An idle writer should not keep the last bodies in memory.
                group.clear()

    async def _gather(self) -> None:
        """Hold on while requests keep coming, as much of a commit's cost is fixed."""
        until, quiet = time.monotonic() + _GATHER_SECONDS, 0
        while quiet < _QUIET_TURNS and time.monotonic() < until:
            before = len(self._waiting)
            await asyncio.sleep(0)
            quiet = quiet + 1 if len(self._waiting) == before else 0

    def _take_waiting(self) -> Group:
        group, self._waiting = self._waiting, []
        self._arrived.clear()
        return group

    def _commit(self, submissions: Sequence[Submission]) -> Sequence[Verdict]:
        try:
            with self._metrics.commit_seconds.time():
                verdicts, closed = self._store.accept(submissions)
        except Refusal as refusal:
            return [refusal] * len(submissions)
        except Exception:
            _log.exception("Could not store uploads")
            return [Refusal(Reason.INTERNAL_ERROR)] * len(submissions)
        self._metrics.views.inc(sum(v.accepted for v in verdicts if not isinstance(v, Refusal)))
        if closed:
            self._on_close()
        return verdicts


def _answer(group: Group, verdicts: Sequence[Verdict]) -> None:
    for (_, future), verdict in zip(group, verdicts, strict=True):
        if not future.done():
            future.set_result(verdict)
