"""Rejection rates with confidence intervals, on every core."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeVar

from ldptest._simulation.trials import Trial
from ldptest_inference.permutation.seeds import Seed

T = TypeVar("T")
# Told how many jobs are done, of how many.
OnProgress = Callable[[int, int], None]

_RUNS_PER_JOB = 250


@dataclass(frozen=True)
class Rate:
    hits: int = 0
    runs: int = 0

    def __add__(self, other: "Rate") -> "Rate":
        return Rate(self.hits + other.hits, self.runs + other.runs)

    @property
    def value(self) -> float:
        return self.hits / self.runs

    def interval(self, z: float = 1.96) -> tuple[float, float]:
        """Wilson's interval, at 95% by default."""
        centre, total = self.hits + z**2 / 2, self.runs + z**2
        margin = z * math.sqrt(self.hits * (1 - self.value) + z**2 / 4)
        return max(0, (centre - margin) / total), min(1, (centre + margin) / total)


def tally(outcomes: Iterator[bool], runs: int) -> Rate:
    return Rate(sum(map(bool, islice(outcomes, runs))), runs)


def rate_of(trial: Trial, runs: int, seed: Seed) -> Rate:
    """On one core."""
    return tally(trial(seed.generator()), runs)


def in_parallel(jobs: Sequence[Callable[[], T]], progress: OnProgress | None = None) -> Iterator[T]:
    """Each job's answer, in order. `joblib.parallel_config` may name other workers."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    workers = Parallel(get_active_backend()[1] or -1, return_as="generator", batch_size=1)
    for done, answer in enumerate(workers(delayed(job)() for job in jobs), start=1):
        if progress:
            progress(done, len(jobs))
        yield answer


def rates(
    trials: Sequence[Trial], runs: int, seed: Seed, progress: OnProgress | None = None
) -> Iterator[Rate]:
    """Each trial's rejection rate. The seed alone decides it, whatever the workers."""
    sizes = [min(_RUNS_PER_JOB, runs - start) for start in range(0, runs, _RUNS_PER_JOB)]
    jobs = [
        partial(rate_of, trial, size, seed.child(index).child(part))
        for index, trial in enumerate(trials)
        for part, size in enumerate(sizes)
    ]
    total = Rate()
    for part in in_parallel(jobs, progress):
        total += part
        if total.runs == runs:
            yield total
            total = Rate()
