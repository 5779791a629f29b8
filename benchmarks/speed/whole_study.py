"""A whole study over HTTP with ten million people, beside the same with one million."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import bench
import numpy as np

from ldptest_client import Client


def hold(access, ledger, group, people, start):
    """One group's holder. Its values are made, and its imports done, before the clock starts."""
    shares = np.ones(bench.WIDTH)
    shares[0] += 0.5 * (group == "B")
    values = np.random.default_rng(ord(group)).choice(bench.WIDTH, people, p=shares / shares.sum())
    start.wait(120)
    with Client(*access, ledger=ledger) as client:
        assert client.submit(values, group=group).sent == people
    return bench.peak_megabytes()


def run(people, database, method):
    context, each = multiprocessing.get_context("spawn"), people // 2
    with (
        bench.served(database) as server,
        context.Manager() as manager,
        ProcessPoolExecutor(2, context) as holders,
    ):
        # The first test in a process imports SciPy, which would flatter the ratio.
        warm = server.create(2000, 2000, domain=bench.DOMAIN, method=method)
        with Client(server.url, warm.id, warm.token, ledger=server.folder / "warm.db") as client:
            client.submit(np.zeros(4000, int), group=["A", "B"] * 2000)
        warm.result()
        study = server.create(each, each, domain=bench.DOMAIN, method=method)
        access, start = (server.url, study.id, study.token), manager.Barrier(3)
        held = [holders.submit(hold, access, server.folder / g, g, each, start) for g in "AB"]
        start.wait(120)
        began = time.perf_counter()
        holder_peak = max(holder.result() for holder in held)
        sent = time.perf_counter() - began
        while (reply := study.get("/result", wait=50)).status_code == 409:
            assert time.perf_counter() - began < 3600
        seconds, result = time.perf_counter() - began, reply.json()
        assert sum(result["people"].values()) == people
        peak = bench.peak_megabytes(server.process.pid)
        stored = sum(file.stat().st_size for file in server.folder.glob("aggregator.db*"))
    print(
        f"{people:,} people, {result['method']}: {seconds:.2f} s ({seconds - sent:.2f} s after the "
        f"last upload), p = {result['pvalue']:.2g}, holder {holder_peak:.0f} MB, "
        f"aggregator {peak:.0f} MB" + (f", SQLite files {stored / 1e6:.0f} MB" if stored else "")
    )
    return seconds, max(peak, holder_peak)


if __name__ == "__main__":
    parser = bench.options(__doc__, database=True)
    parser.add_argument("--method", default="interactive")
    parser.add_argument("--people", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=3, help="of each size; the median counts")
    given = parser.parse_args()
    sizes = given.people // 10, given.people
    runs = np.array(
        [[run(n, given.database, given.method) for n in sizes] for _ in range(given.runs)]
    )
    small, large = np.median(runs[:, :, 0], axis=0)
    bench.judge("time with ten times the people", large / small, at_most=12)
    bench.judge("most megabytes in one process", runs[:, :, 1].max(), at_most=1000)
    bench.conclude()
