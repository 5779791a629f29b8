"""The aggregator's operations, apart from HTTP."""

import asyncio
import hmac
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import lru_cache

from ldptest_inference.course import Course
from ldptest_inference.result import Result
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_ROUNDS
from ldptest_protocol.study import Study
from ldptest_server import tokens
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.admission import Admission
from ldptest_server.service.metrics import Metrics
from ldptest_server.service.scheduler import Scheduler
from ldptest_server.service.watcher import Watcher
from ldptest_server.service.workers import Workers
from ldptest_server.service.writer import Writer
from ldptest_server.status import Created, Rotated, Status
from ldptest_server.storage.position import Position
from ldptest_server.storage.store import Store

# How long a visitor is held for the next round, before being given the one that has closed.
HOLD_SECONDS = 1.5
_STUDIES_REMEMBERED = 10_000
_NOT_THE_TOKEN = "This is not the study's submit token."


class Aggregator:
    def __init__(self, store: Store, operator_token: str) -> None:
        self.store = store
        self._operator_hash = tokens.hash_token(operator_token)
        self._submit_hashes: dict[str, bytes] = {}
        self._admission = lru_cache(_STUDIES_REMEMBERED)(lambda _: Admission(HOLD_SECONDS))
        self.metrics, self.workers = Metrics(), Workers()
        self.watcher = Watcher(store, self.workers)
        self._scheduler = Scheduler(store, self.metrics, self._poke_watcher)
        self.writer = Writer(store, self.metrics, self._scheduler.wake)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._loop = asyncio.get_running_loop()
        tasks = [asyncio.create_task(self.writer.run()), asyncio.create_task(self.watcher.run())]
        self._scheduler.start()
        try:
            yield
        finally:
            await asyncio.to_thread(self._scheduler.stop)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self.workers.close()

    def _poke_watcher(self) -> None:
        self._loop.call_soon_threadsafe(self.watcher.poke)

    def is_operator(self, token: str) -> bool:
        return tokens.matches(token, self._operator_hash)

    def sign(self, text: str) -> str:
        """A signature that every replica with this operator's token makes, and no one else."""
        return hmac.new(self._operator_hash, text.encode(), "sha256").hexdigest()

    async def check_submit_token(self, study_id: str, token: str) -> bytes:
        """Give the token's hash if it is this study's.

        A remembered hash will do: storing an upload checks it again.
        """
        expected = self._submit_hashes.get(study_id)
        if expected is None or not tokens.matches(token, expected):
            expected = await self.workers.share(self.store.token_hash, study_id)
            if len(self._submit_hashes) >= _STUDIES_REMEMBERED:
                self._submit_hashes.clear()
            self._submit_hashes[study_id] = expected
            if not tokens.matches(token, expected):
                raise Refusal(Reason.UNAUTHORIZED, _NOT_THE_TOKEN)
        return expected

    async def create(self, study: Study) -> Created:
        token = tokens.new_token()
        try:
            course = await asyncio.to_thread(Course, study)
            study_id = await self.workers.call(self.store.create, course, tokens.hash_token(token))
        except InvalidInputError as error:
            raise Refusal(Reason.UNWORKABLE_STUDY, str(error)) from None
        return Created(
            id=study_id,
            submit_token=token,
            digest=study.digest,
            method=course.method,
            notes=tuple(course.notes),
        )

    async def rotate_token(self, study_id: str) -> Rotated:
        token = tokens.new_token()
        await self.workers.call(self.store.set_token, study_id, tokens.hash_token(token))
        return Rotated(id=study_id, submit_token=token)

    async def position(self, study_id: str, token: str, after: int, wait: float) -> Position:
        """Where the study stands, for the holder of its submit token or the operator's."""
        position = await self.workers.share(self.store.position, study_id)
        if not tokens.matches(token, position.token_hash) and not self.is_operator(token):
            raise Refusal(Reason.UNAUTHORIZED, _NOT_THE_TOKEN)
        if wait and not position.is_past(after):
            await self.watcher.wait(study_id, after, wait)
            position = await self.workers.share(self.store.position, study_id)
        else:
            position = await self._hold_if_need_be(position)
        if position.progress:
            self._admission(study_id).admit(position.progress, time.monotonic())
        return position

    async def _hold_if_need_be(self, position: Position) -> Position:
        """A visitor waits briefly if the round on offer has closed, or is about to."""
        if position.round is None or position.progress is None:
            return position
        study_id, number, seconds = position.record.id, position.round.number, HOLD_SECONDS
        if not position.stands_in:
            admission = self._admission(study_id)
            seconds = admission.seconds_to_hold(number, position.progress, time.monotonic())
        if not seconds:
            return position
        # With no room to wait, the visitor is answered at once.
        with suppress(Refusal):
            await self.watcher.wait(study_id, number, seconds)
        return await self.workers.share(self.store.position, study_id)

    async def close_round(self, study_id: str, number: int) -> Status:
        await self.workers.call(self.store.close_round, study_id, number)
        return await self._status_after_closing(study_id)

    async def end(self, study_id: str) -> Status:
        await self.workers.call(self.store.end, study_id)
        return await self._status_after_closing(study_id)

    async def _status_after_closing(self, study_id: str) -> Status:
        self._scheduler.wake()
        return await self.workers.call(self.store.status, study_id)

    async def result(self, study_id: str, wait: float) -> Result:
        await self.watcher.wait(study_id, MAX_ROUNDS, wait)
        return await self.workers.call(self.store.result, study_id)
