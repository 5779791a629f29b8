"""What the ledger costs: one person beside 200 and 100,000 others, and ten million rows at once.

With --rows, the first release sends the same rows in the same run.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

import first_release
from announcing import STUDY_ID, announcement, saying
from ldptest import Client
from ldptest_client._ledger import Entry, Ledger
from ldptest_client._people import id_keys

OTHER_STUDY = "f" * 16
SIZES = 200, 100_000
CALLS = 200
SUBMIT = """
import sys, time, numpy as np, ldptest
url, study, ledger, rows, with_ids = sys.argv[1:]
ids = np.arange(int(rows)) if with_ids else None
values, start = np.arange(int(rows)) % 3, time.process_time()
with ldptest.Client(url, study, "token", ledger=ledger) as client:
    assert client.submit(values, group="A", ids=ids).sent == int(rows)
print(time.process_time() - start)
"""


def fill(path, people):
    """As if each had called `submit_one`, in this study and in another."""
    with closing(Ledger(path)) as ledger, ledger.transaction():
        ledger.pin(OTHER_STUDY, "", 1)
        for key in id_keys(map(str, range(people)))[:, None]:
            for study in (STUDY_ID, OTHER_STUDY):
                ledger.add_people(Entry(study, 1, "A", b"", "id", True), key)


def one_at_a_time(folder):
    for size in SIZES:
        fill(folder / f"{size}.db", size)
    for budget in (None, 8):
        with saying(announcement(last=True)) as mock, ExitStack() as stack:
            clients = [
                Client(mock.url, STUDY_ID, "token", ledger=folder / f"{size}.db", budget=budget)
                for size in SIZES
            ]
            seconds = {stack.enter_context(client): [] for client in clients}
            for call in range(CALLS):
                for client in clients:
                    start = time.thread_time()
                    assert client.submit_one("a", group="A", person=f"new {budget} {call}").sent
                    seconds[client].append(time.thread_time() - start)
        small, large = (statistics.median(each) * 1000 for each in seconds.values())
        print(f"submit_one, budget {budget}: {small:.1f} ms of CPU, and {large:.1f} ms at 100,000")


def all_at_once(folder, rows, release):
    fields = {"first": rows, "domain": {"categories": ["0", "1", "2"]}}
    for ids in ("", "with ids"):
        seconds = []
        for python in ([sys.executable], release.python):
            rounds = announcement(**fields), announcement(2, last=True, **fields)
            with saying(*rounds) as mock:
                ledger = folder / f"{len(seconds)} {ids}.db"
                command = [*python, "-c", SUBMIT, mock.url, STUDY_ID, ledger, str(rows), ids]
                seconds.append(float(subprocess.check_output(command, cwd=folder)))
        print(
            f"{rows:,} rows {ids}: {seconds[0]:.1f} s of CPU; the first release {seconds[1]:.1f} s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="such as 10000000")
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory(prefix="ldptest-") as folder:
        one_at_a_time(Path(folder))
        if rows:
            with first_release.installed() as release:
                all_at_once(Path(folder), rows, release)
