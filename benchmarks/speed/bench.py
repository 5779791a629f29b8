"""What the speed benchmarks share: timing, the peers' environment, servers, and the verdict."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent.parent / "tests"))

from first_release import installed as first_release  # noqa: E402, F401
from harness import LDPTEST, Aggregator  # noqa: E402
from postgres import Postgres  # noqa: E402

WIDTH = 64
EPSILON = 1.0
DOMAIN = {"categories": [str(index) for index in range(WIDTH)]}

_missed = []


def options(description, *, peers=False, database=False):
    parser = argparse.ArgumentParser(description=description)
    if peers:
        parser.add_argument("--peers", type=Path, required=True, help="a venv with peers.txt in it")
    if database:
        parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    return parser


def timed(work, clock=time.perf_counter):
    began = clock()
    answer = work()
    return clock() - began, answer


def best_of(runs, work, clock=time.perf_counter):
    return min((timed(work, clock) for _ in range(runs)), key=lambda run: run[0])


def peer(environment, name, *arguments):
    command = [environment / "bin/python", HERE / "peers.py", name, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


@contextmanager
def served(database="sqlite", command=LDPTEST):
    """An aggregator on an empty database. TMPDIR must be on a real disk for a fair figure."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ldptest-")))
        url = stack.enter_context(Postgres()).url() if database == "postgresql" else None
        yield stack.enter_context(Aggregator(folder, url, command))


def peak_megabytes(process_id="self"):
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * 1024 / 1e6


def judge(name, figure, *, at_least=None, at_most=None):
    held = figure >= at_least if at_most is None else figure <= at_most
    target = f"at least {at_least}" if at_most is None else f"at most {at_most}"
    print(f"{'ok    ' if held else 'MISSED'} {name}: {figure:,.2f} ({target})", flush=True)
    if not held:
        _missed.append(name)


def conclude():
    sys.exit(f"Missed: {'; '.join(_missed)}" if _missed else 0)
