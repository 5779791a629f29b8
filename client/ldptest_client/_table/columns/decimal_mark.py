"""Telling a decimal mark from a thousands separator, in cells such as "1,234"."""

import re
from collections import Counter

import numpy as np

from ldptest_client._table.layout import DecimalMark
from ldptest_client._table.scan import Scan
from ldptest_protocol.model import Bits, Floats

SIGNS: dict[DecimalMark, str] = {"point": ".", "comma": ","}
_CLEAR_DECIMAL = re.compile(r"-?\d+([.,])(\d{1,2}|\d{4,})")

# The mark, and the reason for it if the holder should hear it. None if the holder must say.
Guess = tuple[DecimalMark, str] | None
Votes = Counter[DecimalMark]


class Doubt:
    """A column whose `doubts` have a mark before three digits, taken in `values` for thousands.

    `proofs` counts the rows whose cell can have only this decimal mark.
    """

    def __init__(
        self, scan: Scan, values: Floats, doubts: dict[DecimalMark, Bits], proofs: Votes
    ) -> None:
        self._scan, self._values, self._proofs = scan, values, proofs
        self._doubtful = doubts["point"] | doubts["comma"]
        written = [mark for mark, rows in doubts.items() if rows.any()]
        self._written = written[0] if len(written) == 1 else None

    def private_guess(self) -> Guess:
        """Changing one row never changes the mark, or that person would show in everyone's views.

        The bounds play no part, as the aggregator chooses them.
        """
        guess = _overrule(
            self._from_habits(), self._other_columns(), "other cells have a decimal {}"
        )
        return _overrule(guess, self._proofs, "")

    def best_guess(self, bounds: tuple[float, float]) -> Guess:
        """For data that is not being sent, where any evidence will do."""
        written, has_commas = self._written, self._scan.delimiter == ","
        if self._proofs:
            return next(iter(self._proofs)), ""
        if written is None or (has_commas and written == "point"):
            return (written, "") if written else None
        inside = (self._values >= bounds[0]) & (self._values <= bounds[1])
        if not inside.any():
            return written, "no number would be within the bounds otherwise"
        guess = self._from_habits()
        if len(marks := list(self._other_columns())) == 1:
            guess = marks[0], f"other cells have a decimal {marks[0]}"
        elif not has_commas and inside[self._doubtful].mean() <= 0.5:
            return None
        mostly_clipped = np.count_nonzero(self._doubtful & ~inside) > np.count_nonzero(inside)
        return None if guess and guess[0] != written and mostly_clipped else guess

    def _from_habits(self) -> Guess:
        if self._scan.delimiter == ",":
            return "point", "" if self._written == "point" else "commas separate the fields"
        # A program that writes 700.000 as 700 would not keep the zero of 2.140.
        plain = np.abs(self._values[~self._doubtful & ~np.isnan(self._values)]).max(initial=0)
        if self._written and 100 <= plain < 1000 and np.any(self._values[self._doubtful] % 10 == 0):
            mark: DecimalMark = "comma" if self._written == "point" else "point"
            return mark, "the column's other numbers are whole"
        return None

    def _other_columns(self) -> Votes:
        """How many of the first rows show each mark clearly, unless commas separate the fields."""
        rows: Votes = Counter()
        for _, row in self._scan.sample if self._scan.delimiter != "," else ():
            # A stored number says nothing of how the text beside it was typed.
            cells = (cell.strip() for cell in row if type(cell) is str)
            for sign in {found[1] for cell in cells if (found := _CLEAR_DECIMAL.fullmatch(cell))}:
                rows["point" if sign == "." else "comma"] += 1
        return rows


def _overrule(weaker: Guess, rows: Votes, reason: str) -> Guess:
    """It takes two rows to set a weaker guess aside. One that disagrees leaves no guess."""
    if len(rows) != 1:
        return None if rows else weaker
    ((mark, count),) = rows.items()
    return (mark, reason.format(mark)) if count > 1 or (weaker and weaker[0] == mark) else None
