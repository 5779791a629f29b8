"""The fast path: Arrow splits a stretch of lines in which the careful reader would find nothing.

It decides nothing. At any doubt it gives the stretch back, to be tried in smaller pieces and at
last by the careful reader, so both give the same people, notes and errors.
"""

import csv
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow

from ldptest_client._table.cells import Cells
from ldptest_client._table.layout import DELIMITERS
from ldptest_client._table.rows.body import Body
from ldptest_client._table.rows.empty_rows import is_empty
from ldptest_client._table.scan import MOST_FOOTER_ROWS, Block
from ldptest_protocol.model import Bits, Integers


class Stretch(NamedTuple):
    people: Block
    lines: int
    # The text of the last few rows, which could be a footer.
    rest: str


def read_plain(chunk: str, line: int, delimiter: str, body: Body) -> Stretch | None:
    """`line` is the number of the chunk's first line."""
    width = body.width
    # Arrow would drop a byte-order mark.
    if not _cut(chunk, MOST_FOOTER_ROWS) or chunk[0] == "\ufeff":
        return None
    if delimiter not in DELIMITERS.values():
        return None
    text = Cells.of([chunk if chunk[-1] == "\n" else chunk + "\n"])
    if '"' in chunk and not _is_strict(text, re.escape(delimiter)):
        return None
    names = list(map(str, range(width)))
    used = [names[place] for place in dict.fromkeys([0, width - 1, *body.places])]
    try:
        table = arrow.read_csv(
            pa.BufferReader(text.array.buffers()[2]),
            arrow.ReadOptions(use_threads=False, block_size=2**30, column_names=names),
            arrow.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow.ConvertOptions(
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
    if columns[width - 1].among(Cells.of(body.last_name)).any():
        return None
    if not blank.any():
        count = len(table) - MOST_FOOTER_ROWS
        kept = [Cells(columns[place].array[:count]) for place in body.places]
        people = Block(range(line, line + count), kept)
    else:
        widths = _empty_widths(text, blank, delimiter)
        if len(rows := np.flatnonzero(is_person := widths < 0)) <= MOST_FOOTER_ROWS:
            return None
        count = int(rows[-MOST_FOOTER_ROWS])
        for row in np.flatnonzero(~is_person[:count]).tolist():
            body.empty.add(line + row, int(widths[row]))
        is_person[count:] = False
        kept = [columns[place].where(is_person) for place in body.places]
        people = Block(line + rows[:-MOST_FOOTER_ROWS], kept)
    return Stretch(people, count, chunk[_cut(chunk, len(table) - count) :])


def _cut(chunk: str, lines: int) -> int:
    """Where the last so many lines begin."""
    cut = len(chunk) - 1
    for _ in range(lines):
        cut = chunk.rfind("\n", 0, max(cut, 0))
    return cut + 1


def _empty_widths(text: Cells, blank: Bits, delimiter: str) -> Integers:
    """The number of fields in each line that is empty, or -1. Only `blank` ones can be."""
    lines, places = text.lines().where(blank).distinct()
    rows = csv.reader((line.lstrip(" ") for line in lines), delimiter=delimiter)
    widths = np.full(len(blank), -1, np.int64)
    widths[blank] = np.array([len(row) if is_empty(row) else -1 for row in rows])[places]
    return widths


def _is_strict(text: Cells, delimiter: str) -> bool:
    """Whether no field begins with a space, and quotes enclose whole fields within one line."""
    field = rf'("([^"\n]|"")*"|[^" \n{delimiter}][^"\n{delimiter}]*|)'
    return bool(text.matching(rf"({field}[\n{delimiter}])*", np.ones(1, np.bool_))[0])
