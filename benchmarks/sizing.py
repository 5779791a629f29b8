"""The size at which a study has 80% power, for the benchmarks that start from there."""

from collections.abc import Callable

from ldptest._simulation.search import Search
from ldptest._simulation.trials import Trial
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.limits import MAX_GROUP_SIZE


def people_needed(trial_of: Callable[[int], Trial], runs: int, seed: Seed) -> int:
    search = Search(lambda size: trial_of(round(size)), 100, MAX_GROUP_SIZE / 4, 0.8, runs, seed)
    crossing = search()
    assert crossing is not None
    return round(crossing.value)
