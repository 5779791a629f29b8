"""Finished points, kept on disk so that an interrupted run can go on."""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from ldptest._reproduce.cases import Case, Measured
from ldptest._simulation.engine import OnProgress, in_parallel


class Journal:
    """A line of JSON a point. It is only a cache: each release and run count has its own."""

    def __init__(self, folder: Path, runs: int) -> None:
        self.runs = runs
        self._path = folder / f"points-{version('ldptest')}-{runs}.jsonl"
        self._points: dict[str, Measured] = {}
        if self._path.exists():
            for line in self._path.read_text(errors="replace").splitlines():
                # An interruption may have cut the last line short.
                with suppress(ValueError, TypeError):
                    key, measured = json.loads(line)
                    self._points[key] = measured and tuple(measured)

    def __getitem__(self, case: Case) -> Measured:
        return self._points[case.essential().key]

    def complete(self, cases: Iterable[Case], progress: OnProgress) -> None:
        """Measure whichever of these are not here yet."""
        wanted = dict.fromkeys(case.essential() for case in cases)
        missing = [case for case in wanted if case.key not in self._points]
        done = len(wanted) - len(missing)
        progress(done, len(wanted))
        answers = in_parallel([partial(case.measure, self.runs) for case in missing])
        with self._path.open("a") as file:
            for measured, case in zip(answers, missing, strict=True):
                self._points[case.key] = measured
                print("\n" + json.dumps([case.key, measured]), end="", file=file, flush=True)
                progress(done := done + 1, len(wanted))
