"""What every kind of file is turned into: the wanted columns, as text, a block at a time."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ldptest_client._table.cells import Cells
from ldptest_protocol.model import Integers

log = logging.getLogger("ldptest")

# How far the reader looks for the header and the habits of a file.
SAMPLE_ROWS = 200
# Ends the text of a number that the file stores as one, whose point is surely a decimal point.
# Nobody types this character, and labels and ids take it for a space.
STORED = "\x1f"

# The number of the line that a row starts on, and its cells.
Record = tuple[int, list[str]]
# The same for many rows, with the cells of each of the scan's names.
Block = tuple[Integers, Sequence[Cells]]


@dataclass(frozen=True)
class Scan:
    # Such as "tab-separated text".
    description: str
    # "line" or "row", for messages.
    unit: str
    # The wanted columns as the file names them, and then any others that seem to name people.
    names: Sequence[str]
    blocks: Iterator[Block]
    # The header and the first rows below it, with all their columns.
    header: Sequence[str] = ()
    sample: Sequence[Record] = ()
    delimiter: str = ""
    # The line of each row that has been read.
    lines: "array[int]" = field(default_factory=lambda: array("I"))

    def at(self, *rows: int) -> str:
        numbers = " and ".join(f"{self.lines[row]:,}" for row in rows)
        return f"{self.unit}{'s' * (len(rows) > 1)} {numbers}"

    def remedy(self, row: int, quoted: str) -> str:
        """What to do about a cell that does not fit."""
        skip = f", or --skip-lines {self.lines[0]} if the {self.unit} is part of the header"
        skip = skip if row == 0 and self.sample else ""
        return f"Mend it, or give --missing-mark {quoted} if it stands for no value{skip}."


def as_cell(value: object) -> str:
    """The text for a value of a file that has types."""
    if isinstance(value, float) and value.is_integer():
        # Beyond 15 digits a spreadsheet has rounded, and the exponent shows it.
        return str(int(value)) if abs(value) < 1e15 else f"{value:.14e}"
    return "" if value is None else str(value) + STORED * isinstance(value, float)


def filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]
