"""The permutation test beside SciPy's and privateAB's, and beside itself with fewer people."""

import math
import tempfile
import time
from pathlib import Path

import bench
import numpy as np
from scipy import stats

import ldptest
from ldptest._simulation.people import seeded
from ldptest_inference.permutation.outcome import Resampling
from ldptest_inference.permutation.reports import OneBitReports, PackedReports
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_protocol.queries import UnaryQuery
from ldptest_protocol.views import unpack

PEOPLE = 100_000
RESAMPLES = 999
RNG = np.random.default_rng(0)


def packed_views(people, width):
    query, values = UnaryQuery(categories=width), RNG.integers(width, size=people)
    return query.answer(values, bench.EPSILON, seeded(RNG))


def with_scipy(x, y):
    """Permutes indices, and gets the first group's sums as a mask times the views."""
    views, n, m = np.concatenate([x, y]).astype(np.float32), len(x), len(y)
    totals = views.sum(axis=0, dtype=np.float64)

    def statistic(first, second, axis):
        first = np.atleast_2d(first).astype(np.intp, copy=False)
        masks = np.zeros((len(first), n + m), np.float32)
        np.put_along_axis(masks, first, 1, axis=1)
        s = (masks @ views).astype(np.float64)
        r = totals - s
        terms = s * (s - 1) / (n * (n - 1)) + r * (r - 1) / (m * (m - 1)) - 2 * s * r / (n * m)
        return terms.sum(axis=1).reshape(second.shape[:-1])

    return stats.permutation_test(
        (np.arange(n), np.arange(n, n + m)),
        statistic,
        vectorized=True,
        n_resamples=RESAMPLES,
        batch=50,
        alternative="greater",
        rng=0,
    )


def beside_peers(environment):
    x, y = (unpack(packed_views(PEOPLE, bench.WIDTH), bench.WIDTH) for _ in range(2))
    own, result = bench.best_of(
        3, lambda: ldptest.permutation_test(x, y, n_resamples=RESAMPLES, rng=0), time.process_time
    )
    scipy, theirs = bench.best_of(3, lambda: with_scipy(x, y), time.process_time)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "views.npy", [x, y])
        privateab = bench.peer(environment, "privateab", file, RESAMPLES)
    print("Processor time:")
    print(f"ldptest    {own:7.3f} s, p = {result.pvalue:.3f}")
    print(f"SciPy      {scipy:7.3f} s, p = {theirs.pvalue:.3f}")
    print(f"privateAB  {privateab['seconds']:7.3f} s, p = {privateab['pvalue']:.3f}")
    assert math.isclose(result.statistic, theirs.statistic, rel_tol=1e-6)
    bench.judge("times as fast as SciPy", scipy / own, at_least=15)
    bench.judge("times as fast as privateAB", privateab["seconds"] / own, at_least=100)


def narrow_test(people):
    reports = PackedReports(packed_views(people, 8), packed_views(people, 8), 8)
    return lambda: u_test(reports, Resampling(RESAMPLES, True, Seed(0)))


def one_bit_test(people):
    reports = OneBitReports((people, people), RNG.binomial(people, 0.5, (2, 1)))
    return lambda: mean_test(reports, Resampling(RESAMPLES, False, Seed(0)))


def beside_fewer_people():
    """Reports keep their counts, so the best of several runs leaves out the counting."""
    for name, test in (("d = 8", narrow_test), ("one bit", one_bit_test)):
        sizes = PEOPLE // 100, PEOPLE, PEOPLE * 100
        times = [bench.best_of(10, test(people))[0] for people in sizes]
        print(
            name,
            *(f"{n:,}: {1000 * t:.2f} ms" for n, t in zip(sizes, times, strict=True)),
            sep=" | ",
        )
        for step in (1, 2):
            ratio = times[step] / times[step - 1]
            bench.judge(f"{name}, time at {sizes[step]:,} over a hundredth", ratio, at_most=2)


if __name__ == "__main__":
    arguments = bench.options(__doc__, peers=True).parse_args()
    beside_fewer_people()
    beside_peers(arguments.peers)
    bench.conclude()
