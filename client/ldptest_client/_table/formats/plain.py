"""The fast path: Arrow splits a stretch of lines in which the careful reader would find nothing.

It decides nothing. At any doubt the whole stretch is left to the careful reader, so both give the
same people, notes and errors.
"""

import re

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ldptest_client._table.cells import Cells
from ldptest_client._table.layout import DELIMITERS
from ldptest_client._table.rows.body import Body
from ldptest_client._table.scan import MOST_FOOTER_ROWS, Block


def read_plain(chunk: str, line: int, delimiter: str, body: Body) -> tuple[Block, str] | None:
    """The rows from this line on, and the text of the last few, which could be a footer."""
    cut, width = len(chunk) - 1, body.width
    for _ in range(MOST_FOOTER_ROWS):
        cut = chunk.rfind("\n", 0, max(cut, 0))
    # Arrow would drop a byte-order mark.
    if cut < 0 or chunk[0] == "\ufeff" or delimiter not in DELIMITERS.values():
        return None
    text = Cells.of([chunk if chunk[-1] == "\n" else chunk + "\n"])
    if '"' in chunk and not _is_strict(text, re.escape(delimiter)):
        return None
    names = list(map(str, range(width)))
    used = [names[place] for place in dict.fromkeys([0, width - 1, *body.places])]
    try:
        table = csv.read_csv(
            pa.BufferReader(text.array.buffers()[2]),
            csv.ReadOptions(use_threads=False, block_size=2**30, column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(used, pa.large_binary()), include_columns=used
            ),
        )
        (batch,) = table.to_batches()
        columns = {int(name): Cells(batch[name]) for name in used}
        if " " in chunk and '"' not in chunk:
            columns = {place: cells.without_leading(" ") for place, cells in columns.items()}
        blank = np.ones(len(table), np.bool_)
        for cells in columns.values():
            blank = blank & cells.blank() if blank.any() else blank
    except pa.ArrowInvalid:
        return None
    if blank.any() or columns[width - 1].among(Cells.of(body.last_name)).any():
        return None
    count = len(table) - MOST_FOOTER_ROWS
    kept = [Cells(columns[place].array[:count]) for place in body.places]
    return Block(range(line, line + count), kept), chunk[cut + 1 :]


def _is_strict(text: Cells, delimiter: str) -> bool:
    """Whether no field begins with a space, and quotes enclose whole fields within one line."""
    field = rf'("([^"\n]|"")*"|[^" \n{delimiter}][^"\n{delimiter}]*|)'
    return bool(text.matching(rf"({field}[\n{delimiter}])*", np.ones(1, np.bool_))[0])
