"""Write what this release stores, for every later release to open.

Run `PYTHONPATH=tests python tests/released/record.py NAME.tar.xz` once for each new format
version, and never change an archive afterwards.
"""

import json
import logging
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import record_live

from harness import Aggregator, Mock, forward
from ldptest import AggregatorError, Client
from ldptest_inference.procedures.catalogue import (
    CATEGORICAL,
    CATEGORICAL_2,
    CONTINUOUS,
    CONTINUOUS_2,
)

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
WIDE, RATE = {"bounds": [[-1000, 100_000]]}, {"categories": LABELS[:2]}
# Each has its own fields, a domain and the size of each group. Numbers come in sizes that are and
# are not worth scouting, and in several dimensions.
FINISHED_IN_PROTOCOL_2 = [
    *(({"method": method}, {"categories": LABELS}, [150] * 2) for method in CATEGORICAL_2),
    *(({"method": method}, WIDE, [2000] * 2) for method in CONTINUOUS_2),
    *(({}, WIDE, sizes) for sizes in ([4, 5], [40, 60], [20_000] * 2)),
    *(({"epsilon": epsilon}, WIDE, [3000] * 2) for epsilon in (0.5, 4.0)),
    ({"value_name": ["x", "y"]}, {"bounds": [[0, 20], [0, 900]]}, [3000] * 2),
    ({"method": "interactive", "control": "A"}, {"categories": LABELS[:3]}, [150] * 2),
    ({"alternative": "greater", "value_name": "visit"}, RATE, [700, 900]),
    ({"question": "mean", "epsilon": 1.0}, {"bounds": [[0, 20]]}, [500] * 2),
    ({"question": "mean", "alternative": "less"}, {"bounds": [[0, 20]]}, [500] * 2),
    ({"question": "mean", "scores": [1, 2, 5]}, {"categories": LABELS[:3]}, [100] * 2),
    ({"question": "shift"}, WIDE, [2000] * 2),
    ({"question": "shift", "quantile": 0.9, "epsilon": 4.0}, WIDE, [2000] * 2),
    ({"control": "A"}, RATE, [300] * 8),
    ({"control": "B"}, {"categories": LABELS}, [300, 500, 300]),
    ({"control": "C"}, WIDE, [2000] * 3),
    ({"control": "A", "question": "mean"}, {"bounds": [[0, 20]]}, [500] * 3),
    ({"control": "A", "question": "shift"}, WIDE, [2000] * 3),
]


def values_for(domain, people, rng):
    if "bounds" in domain:
        return 20 * rng.beta(2, 3, (people, len(domain["bounds"])))
    return rng.choice(domain["categories"], people)


def finish_studies(aggregator, folder):
    rng = np.random.default_rng(0)
    plans = [({"method": method}, domain, [size] * 2) for method, domain, size in FINISHED]
    plans += [({"protocol": 2} | fields, *rest) for fields, *rest in FINISHED_IN_PROTOCOL_2]
    for fields, domain, sizes in plans:
        names = list("ABCDEFGH"[: len(sizes)])
        groups = [{"name": name, "size": size} for name, size in zip(names, sizes, strict=True)]
        fields = {"method": "auto", "epsilon": 2.0} | fields
        study = aggregator.create(groups=groups, domain=domain, **fields)
        # The first group differs a little, so that adjusted p-values stay below 1.
        values = values_for(domain, sum(sizes), rng)
        values[: sizes[0] // 6] = values[0]
        with Client(aggregator.url, study.id, study.token, ledger=folder / "ledger.db") as client:
            client.submit(values, group=np.repeat(names, sizes))
        yield study


def close_last_round_empty(aggregator, folder):
    study = aggregator.create(200, 200, method="auto", protocol=2, domain={"categories": LABELS})
    with Client(aggregator.url, study.id, study.token, ledger=folder / "ledger.db") as client:
        client.submit(LABELS[:2] * 200, group=["A", "B"] * 200, wait=False)
    study.get("/round", after=1, wait=50)
    study.close(2)
    return study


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
            studies = [
                *finish_studies(aggregator, folder),
                close_last_round_empty(aggregator, folder),
                *record_live.finish_studies(aggregator, folder),
            ]
            for index, study in enumerate(studies):
                path = folder / f"export-{index}-{study.result()['method']}.json"
                path.write_bytes(study.get("/export").raise_for_status().content)
            record_live.interrupt_study(aggregator, folder)
            interrupt_study(aggregator, folder)
        with tarfile.open(archive, "x:xz") as tar:
            for path in sorted([*folder.glob("*.db"), *folder.glob("*.json")]):
                if path.suffix == ".db":
                    with closing(sqlite3.connect(path)) as database:
                        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                tar.add(path, path.name)


if __name__ == "__main__":
    # One ledger answers every study, which the client would warn of each time.
    logging.disable(logging.WARNING)
    main(sys.argv[1])
