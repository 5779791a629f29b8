"""How much processor time one oddly written cell adds to reading a million rows for `submit`.

The file has one column of one character, so a stretch of it holds as many rows as any can.
"""

import tempfile
import time
from pathlib import Path

from ldptest_client._table.layout import Format, Wanted
from ldptest_client._table.table import Table
from ldptest_protocol.domains import Categorical

DOMAIN = Categorical(categories=["0", "1", "other"], other="other")
CELLS = ["1", "", '""', '6"', '"1"', " 1", "value", "\u00e9", "\udce9"]
REPEATS = 7


def seconds(path: Path, cell: str) -> float:
    half = "0\n1\n" * 250_000
    path.write_bytes(f"value\n{half}{cell}\n{half}".encode(errors="surrogateescape"))
    form = Format(empty_rows="people")
    wanted = Wanted(["value"], group="A", form=form, groups=["A"], categories=DOMAIN.categories)
    start = time.process_time()
    Table(path, wanted).read(DOMAIN, ["A"])
    return time.process_time() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "people.csv"
        turns = [[seconds(path, cell) for cell in CELLS] for _ in range(REPEATS)]
    best = [min(times) for times in zip(*turns, strict=True)]
    print("| Cell | Processor seconds | Added |\n|---|--:|--:|")
    for cell, taken in zip(CELLS, best, strict=True):
        print(f"| {cell!a} | {taken:.3f} | {taken - best[0]:.3f} |")


if __name__ == "__main__":
    main()
