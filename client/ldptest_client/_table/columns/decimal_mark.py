"""Telling a decimal mark from a thousands separator, in cells such as "1,234"."""

import re
from collections import Counter

import numpy as np

from ldptest_client._table.layout import DecimalMark
from ldptest_client._table.scan import STORED, Scan
from ldptest_protocol.model import Bits, Floats

_CLEAR_DECIMAL = re.compile(r"-?\d+([.,])(\d{1,2}|\d{4,})")

# The mark, and the reason for it if the holder should hear it. None if the holder must say.
Guess = tuple[DecimalMark, str] | None
Votes = Counter[DecimalMark]


class Doubt:
    """A column whose `doubts` have a mark before three digits, taken in `values` for thousands.

    `proofs` counts the rows whose cell can have only this decimal mark.
    """

    def __init__(self, scan: Scan, values: Floats, doubts: dict[DecimalMark, Bits], proofs: Votes):
        self.scan, self.values, self.proofs = scan, values, proofs
        self.rows = doubts["point"] | doubts["comma"]
        written = [mark for mark, rows in doubts.items() if rows.any()]
        self.written = written[0] if len(written) == 1 else None

    def guess(self) -> Guess:
        """Changing one row never changes the mark, or that person would show in all the views."""
        guess = _overrule(self.habit(), self.other_columns(), "other cells have a decimal {}")
        return _overrule(guess, self.proofs, "")

    def habit(self) -> Guess:
        if self.scan.delimiter == ",":
            return "point", "" if self.written == "point" else "commas separate the fields"
        # A program that writes 700.000 as 700 would not keep the zero of 2.140.
        plain = np.abs(self.values[~self.rows & ~np.isnan(self.values)]).max(initial=0)
        if self.written and 100 <= plain < 1000 and np.any(self.values[self.rows] % 10 == 0):
            mark: DecimalMark = "comma" if self.written == "point" else "point"
            return mark, "the column's other numbers are whole"
        return None

    def other_columns(self) -> Votes:
        """How many of the first rows show each mark clearly, unless commas separate the fields."""
        rows: Votes = Counter()
        for _, row in self.scan.sample if self.scan.delimiter != "," else ():
            # A stored number says nothing of how the text beside it was typed.
            cells = (cell.strip() for cell in row if STORED not in cell)
            for sign in {found[1] for cell in cells if (found := _CLEAR_DECIMAL.fullmatch(cell))}:
                rows["point" if sign == "." else "comma"] += 1
        return rows


def _overrule(weaker: Guess, rows: Votes, reason: str) -> Guess:
    """It takes two rows to set a weaker guess aside. One that disagrees leaves no guess."""
    if len(rows) != 1:
        return None if rows else weaker
    ((mark, count),) = rows.items()
    return (mark, reason.format(mark)) if count > 1 or (weaker and weaker[0] == mark) else None
