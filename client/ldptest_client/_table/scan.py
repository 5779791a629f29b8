"""What every kind of file is turned into: the wanted columns, as text, a block at a time."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ldptest_protocol.model import Integers

if TYPE_CHECKING:
    from ldptest_client._table.cells import Cells

log = logging.getLogger("ldptest")

ROWS_PER_BLOCK = 2**14
# How far the reader looks for the header, and for the habits of a file.
SAMPLE_ROWS = 200
MOST_FOOTER_ROWS = 50

# The number of the line that a row starts on, and its cells.
Record = tuple[int, list[str]]


class Block(NamedTuple):
    lines: Sequence[int] | Integers
    # One for each of the scan's names.
    columns: "Sequence[Cells]"


class StoredNumber(str):
    """A number that the file stores as one, so that its point is surely a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Scan:
    # Such as "tab-separated text".
    description: str
    # "line" or "row", for messages.
    unit: str
    # The wanted columns as the file names them, and then any others that seem to name people.
    names: Sequence[str]
    blocks: Iterator[Block]
    # The first rows, with all their columns.
    sample: Sequence[Record] = ()
    delimiter: str | None = None
    # The line of each row that has been read.
    lines: "array[int]" = field(default_factory=lambda: array("I"))

    def at(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]:,}"

    def remedy(self, row: int, quoted: str) -> str:
        """What to do about a cell that does not fit."""
        skip = f", or --skip-lines {self.lines[0]} if the {self.unit} is part of the header"
        skip *= row == 0 and bool(self.sample)
        return f"Mend it, or give --missing-mark {quoted} if it stands for no value{skip}."


def as_cell(value: object) -> str:
    """The text for a value of a file that has types."""
    if isinstance(value, float):
        # Beyond 15 digits a spreadsheet has rounded, and the exponent shows it.
        if value.is_integer():
            return str(int(value)) if abs(value) < 1e15 else f"{value:.14e}"
        return StoredNumber(value)
    return "" if value is None else str(value)


def filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]
