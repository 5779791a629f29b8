"""Time and peak memory of `submit --dry-run` on large files, beside the first release.

Each figure is the best of several whole runs of the command. The releases take turns, against one
aggregator, and must report the same people.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

import first_release
from harness import LDPTEST, Aggregator, environment

LABELS = ["excellent", "good", "fair", "poor"]
DOMAINS = {"spending": {"bounds": [[0, 1000]]}, "health": {"categories": LABELS}}
# File, value column and id column.
CASES = (
    ("plain.csv", "spending", None),
    ("plain.csv", "spending", "id"),
    ("quoted.csv", "health", None),
    ("gaps.csv", "spending", None),
    ("plain.parquet", "spending", None),
)


def write_files(folder: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv, parquet

    rng = np.random.default_rng(0)
    table = pa.table(
        {
            "id": rng.permutation(rows),
            "group": rng.choice(["A", "B"], rows),
            "spending": rng.exponential(200, rows).round(2),
        }
    )
    csv.write_csv(table, folder / "plain.csv", csv.WriteOptions(quoting_style="none"))
    health = pa.array(rng.choice(LABELS, rows))
    csv.write_csv(table.append_column("health", health), folder / "quoted.csv")
    (folder / "gaps.csv").write_bytes(
        (folder / "plain.csv").read_bytes().replace(b"\n777", b"\n\n777")
    )
    parquet.write_table(table, folder / "plain.parquet")


def measure(command: Sequence[str], token: str) -> tuple[tuple[float, float, float], object]:
    """Processor seconds, seconds on the clock and peak MB; and the groups that were reported."""
    start = time.perf_counter()
    with subprocess.Popen(
        command,
        env=environment(LDPTEST_TOKEN=token),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        _, status, used = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output, notes = process.communicate()
    assert status == 0, notes.decode()
    megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return (used.ru_utime + used.ru_stime, seconds, megabytes), json.loads(output)["groups"]


def compare(commands: Sequence[Sequence[str]], token: str, repeats: int) -> str:
    turns = [[measure(command, token) for command in commands] for _ in range(repeats)]
    assert all(ours[1] == released[1] for ours, released in turns)
    ours, released = (
        [min(figures) for figures in zip(*(figures for figures, _ in runs), strict=True)]
        for runs in zip(*turns, strict=True)
    )
    ratios = f"{released[0] / ours[0]:.1f} | {released[1] / ours[1]:.1f}"
    return f"{ours[0]:.1f} | {released[0]:.1f} | {ratios} | {ours[2]:.0f} | {released[2]:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cases", type=int, help="Run only the first few.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, first_release.installed() as release:
        folder, programs = Path(name), (LDPTEST, release.ldptest)
        # Apart, since a child's peak memory starts from its parent's.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(write_files, (folder, given.rows))
        for program in programs:
            subprocess.run([*program, "submit", "--help"], check=True, capture_output=True)
        print(
            "| File | Columns | Processor seconds | First release | Times faster | By the clock "
            "| Peak MB | First release |\n" + "|---" * 8 + "|"
        )
        with Aggregator(folder) as aggregator:
            for file, column, ids in CASES[: given.cases]:
                study = aggregator.create(given.rows, given.rows, domain=DOMAINS[column])
                arguments = ["submit", str(folder / file), "--dry-run", "--json"]
                arguments += ["--server", aggregator.url, "--study", study.id]
                arguments += ["--ledger", str(folder / "ledger"), "--group-column", "group"]
                arguments += ["--column", column, *(["--id-column", ids] if ids else [])]
                commands = [[*program, *arguments] for program in programs]
                columns = ", ".join(filter(None, ("group", column, ids)))
                figures = compare(commands, study.token, given.repeats)
                print(f"| {file} | {columns} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
