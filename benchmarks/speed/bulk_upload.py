"""A million views over HTTP, acknowledged on disk, beside a row a view in SQLite."""

import os
import sqlite3
from contextlib import closing

import bench
import numpy as np

from harness import upload
from ldptest_client import Client

VIEWS = 1_000_000
# As many as the client puts in one request.
VIEWS_A_COMMIT = 2**18


def row_a_view(file, commits):
    rows = [
        [(os.urandom(16), views[at : at + 8]) for at in range(0, len(views), 8)]
        for views in commits
    ]
    with closing(sqlite3.connect(file)) as database:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "fullfsync=ON"):
            database.execute(f"PRAGMA {pragma}")
        database.execute("CREATE TABLE views (id BLOB PRIMARY KEY, view BLOB NOT NULL)")

        def insert():
            for together in rows:
                with database:
                    database.executemany("INSERT INTO views VALUES (?, ?)", together)

        return bench.timed(insert)[0]


def over_http(server, commits):
    study = server.create(10**8, 10**8, domain=bench.DOMAIN)

    def send():
        for views in commits:
            study.send(upload("A", 1, views) | {"count": len(views) // 8}).raise_for_status()

    seconds, _ = bench.timed(send)
    assert study.status()["reports"] == VIEWS
    return seconds


def from_raw_values(server):
    study = server.create(VIEWS, VIEWS, domain=bench.DOMAIN, method="noninteractive")
    values = np.random.default_rng(0).integers(bench.WIDTH, size=VIEWS)
    with Client(server.url, study.id, study.token, ledger=server.folder / "ledger.db") as client:
        seconds, _ = bench.timed(lambda: client.submit(values, group="A"))
    assert study.status()["reports"] == VIEWS
    return seconds


if __name__ == "__main__":
    database = bench.options(__doc__, database=True).parse_args().database
    sizes = [min(VIEWS_A_COMMIT, VIEWS - start) for start in range(0, VIEWS, VIEWS_A_COMMIT)]
    commits = [os.urandom(8 * size) for size in sizes]
    with bench.served(database) as server:
        http, whole = over_http(server, commits), from_raw_values(server)
        rows = row_a_view(server.folder / "rows.db", commits)
    print(f"a row a view                           {rows:6.2f} s")
    print(f"over HTTP                              {http:6.2f} s")
    print(f"with randomising and the ledger too    {whole:6.2f} s")
    bench.judge("over HTTP, times as fast as a row a view", rows / http, at_least=20)
    bench.conclude()
