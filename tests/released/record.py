"""Write what this release stores, for every later release to open.

Run `PYTHONPATH=tests python tests/released/record.py NAME.tar.xz` once for each new format
version, and never change an archive afterwards.
"""

import json
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from harness import Aggregator, Mock, forward
from ldptest import AggregatorError, Client
from ldptest_inference.procedures.catalogue import CATEGORICAL, CONTINUOUS

LABELS = [f"c{index}" for index in range(20)]
# Between them these use every way of relabelling: all; counts in one batch and in several; masks by
# ranking and by repair; and strata.
FINISHED = [
    *((method, {"categories": LABELS}, 150) for method in CATEGORICAL),
    *((method, {"bounds": [[0, 20]]}, 150) for method in CONTINUOUS),
    ("noninteractive", {"categories": LABELS[:3]}, 5),
    ("noninteractive", {"categories": LABELS[:7]}, 3000),
    ("noninteractive", {"categories": LABELS}, 4200),
    ("subset", {"categories": LABELS[:3]}, 3000),
    ("subset", {"categories": LABELS[:2]}, 3000),
    ("multiscale", {"bounds": [[0, 20], [0, 20]]}, 300),
]


def values_for(domain, size, rng):
    if "bounds" in domain:
        return 20 * rng.beta(2, 3, (2 * size, len(domain["bounds"])))
    return rng.choice(domain["categories"], 2 * size)


def finish_studies(aggregator, folder):
    rng = np.random.default_rng(0)
    for index, (method, domain, size) in enumerate(FINISHED):
        study = aggregator.create(size, size, method=method, domain=domain, epsilon=2.0)
        with Client(aggregator.url, study.id, study.token, ledger=folder / "ledger.db") as client:
            client.submit(values_for(domain, size, rng), group=["A", "B"] * size)
        study.result()
        (folder / f"export-{index}-{method}.json").write_bytes(study.get("/export").content)


def interrupt_study(aggregator, folder):
    """Group A, with ids, has answered round one. Group B's views for it are still in the ledger."""
    study = aggregator.create(20, 20)
    holders = {"A": [f"person {index}" for index in range(20)], "B": None}
    with Mock(lambda r: forward(r, aggregator.url) if r.command == "GET" else None) as failing:
        for (group, ids), url in zip(holders.items(), (aggregator.url, failing.url), strict=True):
            with (
                Client(
                    url, study.id, study.token, ledger=folder / "ledger.db", patience=0
                ) as client,
                suppress(AggregatorError),
            ):
                client.submit(["a", "b"] * 10, group=group, ids=ids, wait=False)
    notes = {"created": study.created, "ids": holders, "unsent": failing.bodies[0].decode()}
    (folder / "interrupted.json").write_text(json.dumps(notes))


def main(archive):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Aggregator(folder) as aggregator:
            finish_studies(aggregator, folder)
            interrupt_study(aggregator, folder)
        with tarfile.open(archive, "x:xz") as tar:
            for path in sorted([*folder.glob("*.db"), *folder.glob("*.json")]):
                if path.suffix == ".db":
                    with closing(sqlite3.connect(path)) as database:
                        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                tar.add(path, path.name)


if __name__ == "__main__":
    main(sys.argv[1])
