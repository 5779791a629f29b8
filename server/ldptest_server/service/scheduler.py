"""Moves studies on by themselves: closes overdue rounds, and computes what follows a round."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ldptest_inference.result import Result
from ldptest_protocol.errors import LdptestError
from ldptest_server.export import history_of
from ldptest_server.problems import Refusal
from ldptest_server.service.metrics import Metrics
from ldptest_server.storage.store import LEASE_SECONDS, Store

_log = logging.getLogger("ldptest")

_TICK_SECONDS = 0.25
# More than one, so that a small study does not wait behind a large one.
_COMPUTING_AT_ONCE = 2


def compute(store: Store, study_id: str, number: int, metrics: Metrics) -> None:
    record, began = store.record(study_id), time.monotonic()
    course = record.course
    history = history_of(course.study, store.closed_rounds(study_id, number))
    sequel = course.advance(history, int(record.seed, 16))
    step = "test" if isinstance(sequel, Result) else "round"
    metrics.compute_seconds.labels(step).observe(time.monotonic() - began)
    if (seconds := store.advance(study_id, number, sequel)) is not None:
        metrics.round_seconds.observe(seconds)
        _log.info("Study %s has closed round %d.", study_id, number)


class Scheduler:
    """Works on its own threads. They may be abandoned at exit, as the work is taken up again."""

    def __init__(self, store: Store, metrics: Metrics, on_advance: Callable[[], None]) -> None:
        self._store, self._metrics, self._on_advance = store, metrics, on_advance
        self._wake = threading.Event()
        self._stopping = False
        self._computing: dict[tuple[str, int], threading.Thread] = {}
        self._renewed_at = 0.0
        self._unreadable: set[str] = set()
        self._thread = threading.Thread(target=self._run, name="scheduler", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        self._thread.join(LEASE_SECONDS)

    def wake(self) -> None:
        self._wake.set()

    def _run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                # A deleted study or an unavailable database: the next tick looks again.
                with suppress(Refusal):
                    self._tick()
            except Exception:
                _log.exception("Could not look for due studies")
            self._wake.wait(_TICK_SECONDS)

    def _tick(self) -> None:
        self._computing = {job: t for job, t in self._computing.items() if t.is_alive()}
        if time.monotonic() - self._renewed_at > LEASE_SECONDS / 4:
            self._renewed_at = time.monotonic()
            for job in self._computing:
                with suppress(Refusal):
                    self._store.renew(*job)
        for study_id in self._store.due():
            if len(self._computing) >= _COMPUTING_AT_ONCE:
                return
            number = self._claim(study_id)
            if number is not None and (study_id, number) not in self._computing:
                thread = threading.Thread(target=self._work, args=(study_id, number), daemon=True)
                self._computing[study_id, number] = thread
                thread.start()

    def _claim(self, study_id: str) -> int | None:
        """A study that cannot be read must not hold up those that are due after it."""
        try:
            return self._store.claim(study_id)
        except LdptestError as error:
            if study_id not in self._unreadable:
                self._unreadable.add(study_id)
                _log.error("Study %s cannot go on: %s", study_id, error)
            return None

    def _work(self, study_id: str, number: int) -> None:
        try:
            compute(self._store, study_id, number, self._metrics)
        except Refusal as refusal:
            _log.warning("Study %s, round %d was not computed: %s", study_id, number, refusal)
        except Exception:
            if not self._stopping:
                _log.exception("Study %s, round %d failed. It is tried again", study_id, number)
        else:
            if not self._stopping:
                self._on_advance()
                # The round that it opened may have closed at once.
                self.wake()
