"""What every kind of file is turned into: the wanted columns, as text, a block at a time."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

log = logging.getLogger("ldptest")

# Larger blocks are slower, since their rows live long enough to busy the garbage collector.
ROWS_PER_BLOCK = 256
# How far the reader looks for the header, and for the habits of a file.
SAMPLE_ROWS = 200

# The number of the line that a row starts on, and its cells.
Record = tuple[int, list[str]]
# The rows' line numbers, and a sequence of cells for each wanted column.
Block = tuple[Sequence[int], Sequence[Sequence[str]]]


class StoredNumber(str):
    """A number that the file stores as one, so that its point is surely a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Scan:
    # Such as "UTF-16 text with tabs".
    description: str
    # "line" or "row", for messages.
    unit: str
    # The wanted columns as the file names them.
    names: Sequence[str]
    blocks: Iterator[Block]
    # The first rows, with all their columns.
    sample: Sequence[Record] = ()
    delimiter: str | None = None


def as_cell(value: object) -> str:
    """The text for a value of a workbook or a Parquet file."""
    if isinstance(value, float):
        # Beyond 15 digits a spreadsheet has rounded, and the exponent shows it.
        if value.is_integer():
            return str(int(value)) if abs(value) < 1e15 else f"{value:.14e}"
        return StoredNumber(value)
    return "" if value is None else str(value)


def is_blank(row: list[str]) -> bool:
    """A lone `""` is not blank: it is how a table of one column holds a missing value."""
    return row != [""] and not "".join(row).strip()


def filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]
