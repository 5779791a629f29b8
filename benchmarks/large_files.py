"""Peak memory and processor time to read a large file, each case in a process of its own."""

import argparse
import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from ldptest_client._table import Format, Layout, Table
from ldptest_protocol.domains import Categorical, Continuous, Domain

GROUPS = ("control", "treated")
LABELS = Categorical(categories=("excellent", "good", "fair", "poor"))
NUMBERS = Continuous(bounds=((0, 1000),))
ROWS_PER_BLOCK = 250_000
# File, value column, domain and id column.
CASES = (
    ("plain.csv", "health", LABELS, None),
    ("plain.csv", "spending", NUMBERS, None),
    ("plain.csv", "spending", NUMBERS, "id"),
    ("wide.csv.gz", "spending", NUMBERS, "id"),
    ("plain.parquet", "spending", NUMBERS, "id"),
)


def write_files(folder: Path, rows: int) -> None:
    import pyarrow as pa
    from pyarrow.csv import CSVWriter
    from pyarrow.parquet import ParquetWriter

    rng = np.random.default_rng(0)

    def block(ids: range) -> pa.Table:
        columns = {
            "id": np.arange(ids.start, ids.stop),
            "group": rng.choice(GROUPS, len(ids)),
            "health": rng.choice(LABELS.categories, len(ids)),
            "spending": rng.exponential(200, len(ids)).round(6),
        }
        return pa.table(columns)

    def widen(table: pa.Table) -> pa.Table:
        return table.append_column("note", pa.repeat("a remark " * 20, len(table)))

    first = block(range(1))
    with (
        CSVWriter(folder / "plain.csv", first.schema) as plain,
        pa.CompressedOutputStream(folder / "wide.csv.gz", "gzip") as stream,
        CSVWriter(stream, widen(first).schema) as wide,
        ParquetWriter(folder / "plain.parquet", first.schema) as parquet,
    ):
        for start in range(0, rows, ROWS_PER_BLOCK):
            table = block(range(start, min(start + ROWS_PER_BLOCK, rows)))
            plain.write(table)
            wide.write(widen(table))
            parquet.write(table)


def split_only(path: Path) -> None:
    with path.open(newline="") as file:
        deque(csv.reader(file), maxlen=0)


def read(path: Path, column: str, domain: Domain, id_column: str | None, rows: int) -> None:
    layout = Layout([column], "group", id_column=id_column)
    table = Table(path, layout, Format(), numeric=isinstance(domain, Continuous))
    people = table.read(domain, GROUPS).people
    assert len(people.groups) == rows and not people.encoded.missing.any()


def timed(work: Callable[..., None], *arguments: object) -> tuple[float, float]:
    start = time.process_time()
    work(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def apart(work: Callable[..., None], *arguments: object) -> tuple[float, float]:
    """The seconds of processor time and the peak bytes of a fresh process that does the work."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed, work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(write_files, folder, rows)
        base_seconds, base_bytes = apart(split_only, folder / "plain.csv")
        size = (folder / "plain.csv").stat().st_size
        print(f"{rows:,} rows; plain.csv is {size / 1e6:.0f} MB.", end=" ")
        print(f"csv.reader alone: {base_seconds:.1f} s, {base_bytes / 1e6:.0f} MB.\n")
        print("| File | Columns | Peak MB | Bytes a row | Time, to `csv.reader` |")
        print("|---|---|---|---|---|")
        for file, column, domain, id_column in CASES:
            seconds, peak = apart(read, folder / file, column, domain, id_column, rows)
            columns = ", ".join(filter(None, ("group", column, id_column)))
            figures = f"{peak / 1e6:.0f} | {(peak - base_bytes) / rows:.0f}"
            print(f"| {file} | {columns} | {figures} | {seconds / base_seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
