"""Requests to a study of a million uploads beside a new one, and while its test is computed."""

import os
import statistics
import time

import bench
import load
import psycopg

from harness import OPERATOR_TOKEN, upload

UPLOADS_A_REQUEST = 1000
TURNS = 9
SECONDS = 0.5


def new_study(server):
    return server.create(10**8, 10**8, domain=bench.DOMAIN, method="noninteractive")


def requests(study):
    status = load.head("GET", study.path, OPERATOR_TOKEN)
    return {"status": lambda: status, "upload": load.one_view(study)}


def stored_bytes(server):
    if server.database.startswith("sqlite"):
        return (server.folder / "aggregator.db").stat().st_size
    with psycopg.connect(server.database) as connection:
        return connection.execute("SELECT pg_total_relation_size('uploads')").fetchone()[0]


def fill(study, uploads):
    for _ in range(uploads // UPLOADS_A_REQUEST):
        each = (upload("AB"[i % 2], 1, os.urandom(8)) for i in range(UPLOADS_A_REQUEST))
        study.send(*each).raise_for_status()
    size = stored_bytes(study.aggregator) / uploads
    print(f"{uploads:,} uploads of one view: {size:.0f} bytes each")


def compare(small, large, name, clients):
    def median(study):
        port, request = study.aggregator.port, requests(study)[name]
        return load.apply(port, request, clients, SECONDS).milliseconds(50)

    turns = [(median(small), median(large)) for _ in range(TURNS)]
    before, after = map(statistics.median, zip(*turns, strict=True))
    print(
        f"{name}, {clients} client(s): median {before:.2f} ms when new, {after:.2f} ms when large"
    )
    ratio = statistics.median(after / before for before, after in turns)
    bench.judge(f"{name}, {clients} client(s), large over new", ratio, at_most=1.25)


def while_computing(large):
    server, latencies = large.aggregator, {"status": [], "upload": []}
    probes, began = requests(new_study(server)), time.perf_counter()
    server.http.post(f"{large.path}/rounds/1/close").raise_for_status()
    while large.status()["state"] == "computing":
        assert time.perf_counter() - began < 3600
        for name, request in probes.items():
            latencies[name] += load.apply(server.port, request, 1, 0.1).latencies
    seconds = time.perf_counter() - began
    print(f"reading and testing took {seconds:.1f} s, and meanwhile:")
    for name, times in latencies.items():
        print(f"  {name}: {load.Load(seconds / 2, times)}")
    bench.judge(
        "seconds of the slowest reply meanwhile", max(map(max, latencies.values())), at_most=1
    )


if __name__ == "__main__":
    parser = bench.options(__doc__, database=True)
    parser.add_argument("--uploads", type=int, default=1_000_000)
    given = parser.parse_args()
    with bench.served(given.database) as new, bench.served(given.database) as grown:
        small, large = new_study(new), new_study(grown)
        fill(large, given.uploads)
        for name, clients in (("status", 1), ("upload", 1), ("upload", 64)):
            compare(small, large, name, clients)
        while_computing(large)
    bench.conclude()
