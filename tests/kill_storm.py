"""`kill -9` under load, and then a count of every view that was acknowledged.

The tests kill a few times. For more:
    python tests/kill_storm.py --kills 100 --database postgresql --live
"""

import argparse
import itertools
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np

from harness import Aggregator, upload, wait_until
from ldptest_server.export import read_export
from postgres import Postgres

CLIENTS = 8
DOMAIN = {"categories": [str(index) for index in range(64)]}


class Crowd:
    """Clients whose every view is a serial number, so that each can be looked for afterwards."""

    def __init__(self, study, urls, counts):
        self._counts = counts
        self._study, self._urls, self._uploads = study, urls, itertools.count()
        self.acknowledged, self.repeats = [], []
        self.stop = threading.Event()

    def keep_sending(self):
        with httpx.Client(headers=self._study.headers, trust_env=False, verify=False) as http:
            while not self.stop.is_set():
                count = random.choice(self._counts)
                serials = 100 * next(self._uploads) + np.arange(count, dtype="<u8")
                self._settle(
                    http, upload(random.choice("AB"), 1, serials.tobytes()) | {"count": count}
                )
                self.acknowledged.append(serials)

    def _settle(self, http, each):
        body = {"digest": self._study.digest, "round": 1, "uploads": [each]}

        def attempt():
            try:
                reply = http.post(
                    f"{random.choice(self._urls)}{self._study.path}/uploads", json=body
                )
            except httpx.TransportError:
                return None
            return reply.status_code != 503 and reply.raise_for_status().json()

        if wait_until(attempt, 120)["repeated"]:
            self.repeats.append(each["id"])

    def wait_for(self, uploads):
        goal = len(self.acknowledged) + uploads
        wait_until(lambda: len(self.acknowledged) >= goal)


def storm(folder, kills, postgres=None, *, live=False):
    """With PostgreSQL there are two replicas, and every fifth kill takes the database too."""
    url, tally = postgres and postgres.new_database(), Counter()
    with ExitStack() as stack:
        servers = [stack.enter_context(Aggregator(folder, url)) for _ in range(2 if url else 1)]
        fields = {"method": "noninteractive", "enrolment": "live" if live else None}
        study = servers[0].create(10**8, 10**8, domain=DOMAIN, n_resamples=19, **fields)
        crowd = Crowd(study, [server.url for server in servers], [1] if live else [1] * 9 + [100])
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(crowd.keep_sending) for _ in range(CLIENTS)]
            try:
                for kill, victim in zip(range(kills), itertools.cycle(servers)):
                    crowd.wait_for(50)
                    time.sleep(random.uniform(0, 0.2))
                    if postgres and kill % 5 == 0:
                        postgres.send_to_all(signal.SIGKILL)
                    victim.kill()
                    tally["aggregator kills"] += 1
                    if postgres and kill % 5 == 0:
                        postgres.process.wait()
                        postgres.start()
                        tally["database kills"] += 1
                    victim.start()
            finally:
                crowd.stop.set()
        for client in clients:
            client.result()
        wait_until(lambda: servers[0].http.post(f"{study.path}/rounds/1/close").is_success)
        wait_until(lambda: study.get("/result", wait=50).is_success, 300)
        (closed,) = read_export(study.get("/export").content).rounds
        counted = study.status()["reports"]
    sent = np.concatenate(crowd.acknowledged)
    stored = np.frombuffer(b"".join(piece.views for piece in closed.views), "<u8")
    return dict(tally) | {
        "uploads acknowledged": len(crowd.acknowledged),
        "stored before their reply was lost": len(crowd.repeats),
        "views acknowledged": len(sent),
        "views counted": counted,
        "lost": len(np.setdiff1d(sent, stored)),
        "counted twice": len(stored) - len(np.unique(stored)),
    }


def is_sound(report):
    exact = report["views counted"] == report["views acknowledged"]
    return exact and report["lost"] == report["counted twice"] == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--live", action="store_true")
    given = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = stack.enter_context(Postgres()) if given.database == "postgresql" else None
        report = storm(folder, given.kills, cluster, live=given.live)
    for name, count in report.items():
        print(f"{name}: {count:,}")
    sys.exit(not is_sound(report))
