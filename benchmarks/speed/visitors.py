"""A whole live study of numbers with five looks: 64 visitors at a time, each one GET and one POST.

The groups are alike, so that the study runs to its end, and visitors come until it has.
Connections are kept, as by a proxy.
"""

import base64
import gzip
import json
import os
import time
from collections import Counter

import bench
import load
import numpy as np

from ldptest_protocol.messages import Announcement
from ldptest_protocol.randomness import SECURE

CLIENTS = 64
_VIEWS_AT_ONCE = 512


class Crowd:
    def __init__(self, study):
        self._study = study
        self._ask = load.head("GET", f"{study.path}/round", study.token, 0, "gzip")
        self._generator, self._bodies = np.random.default_rng(0), {}
        self.outcomes = Counter()

    def script(self):
        while True:
            _, announcement = yield self._ask
            if announcement not in self._bodies:
                self._bodies[announcement] = self._answers(announcement)
            if (body := next(self._bodies[announcement], None)) is None:
                return
            path, token = f"{self._study.path}/uploads", self._study.token
            status, _ = yield load.head("POST", path, token, len(body)) + body
            self.outcomes["acknowledged" if status == 200 else "refused"] += 1

    def _answers(self, announcement):
        """Requests from the real randomisers, made many at a time to spare the machine."""
        told = Announcement.model_validate_json(gzip.decompress(announcement))
        while told.round:
            values = told.study.domain.encode(
                self._generator.lognormal(3, 1, _VIEWS_AT_ONCE)
            ).values
            answered = told.round.answer(told.study, values, SECURE, "A")
            views = [(query, row.tobytes()) for query, rows in answered for row in rows]
            for place in self._generator.permutation(len(views)):
                query, view = views[place]
                noise = os.urandom(17)
                upload = {"id": noise[1:].hex(), "group": "AB"[noise[0] % 2], "query": query}
                upload |= {"count": 1, "views": base64.b64encode(view).decode()}
                batch = {"digest": told.digest, "round": told.round.number, "uploads": [upload]}
                yield json.dumps(batch).encode()


def run(database, visitors):
    with bench.served(database) as server:
        numbers = {"method": "auto", "domain": {"bounds": [[0, 40_000]]}, "alpha": 0.01}
        study = server.create(visitors // 2, visitors // 2, enrolment="live", looks=5, **numbers)
        idle, before = bench.peak_megabytes(server.process.pid), load.server_seconds(server)
        crowd = Crowd(study)
        done = load.follow(server.port, [crowd.script() for _ in range(CLIENTS)])
        waited = time.perf_counter()
        result = study.result()
        waited, spent = time.perf_counter() - waited, load.server_seconds(server) - before
        peak, rounds = bench.peak_megabytes(server.process.pid), study.status()["rounds"]
    sent = crowd.outcomes["acknowledged"] + crowd.outcomes["refused"]
    print(f"{visitors:,} visitors: {dict(crowd.outcomes)}; warnings: {result['warnings']}")
    print(f"  by round: {[sum(each['reports'].values()) for each in rounds]}")
    print(f"  {sent / done.seconds:,.0f} a second; {sent / spent:,.0f} a second of aggregator CPU")
    print(f"  {done}, longest {done.milliseconds(100):,.0f} ms; the result {waited:.1f} s later")
    print(f"  peak memory {peak:,.0f} MB, from {idle:,.0f} MB before the first visitor")
    used = 100 * sum(result["people"].values()) / sent
    bench.judge("percent of the views used", used, at_least=99.5)


if __name__ == "__main__":
    parser = bench.options(__doc__, database=True)
    parser.add_argument("--visitors", type=int, nargs="+", default=[4000, 40_000, 400_000])
    given = parser.parse_args()
    for count in given.visitors:
        run(given.database, count)
    bench.conclude()
