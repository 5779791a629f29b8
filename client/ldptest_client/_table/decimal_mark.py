"""Telling a decimal mark from a thousands separator, in cells such as "1,234"."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ldptest_client._table.layout import DecimalMark
from ldptest_client._table.scan import Scan
from ldptest_protocol.model import Bits, Floats

_CLEAR_DECIMAL = re.compile(r"-?\d+([.,])(\d{1,2}|\d{4,})")

# The mark, and the reason for it if the holder should hear it.
Guess = tuple[DecimalMark, str]


@dataclass(frozen=True)
class Doubt:
    """A column that has cells with a mark before three digits."""

    scan: Scan
    # The column, with those marks taken for thousands separators.
    values: Floats
    has_point: Bits
    has_comma: Bits
    # Rows whose cell can have only this decimal mark.
    proofs: Counter[DecimalMark]

    @property
    def written(self) -> DecimalMark | None:
        """The mark in the doubtful cells, if they agree."""
        points, commas = self.has_point.any(), self.has_comma.any()
        return None if points == commas else "point" if points else "comma"

    @property
    def doubtful(self) -> Bits:
        return self.has_point | self.has_comma


def private_guess(doubt: Doubt) -> Guess | None:
    """The decimal mark, or None if the holder must say.

    Changing one row never changes the mark, or that person would show in everyone's views. The
    bounds play no part, as the aggregator chooses them.
    """
    guess = _from_habits(doubt)
    if doubt.scan.delimiter != ",":
        guess = _overrule(guess, _other_columns(doubt.scan), "other cells have a decimal {}")
    return _overrule(guess, doubt.proofs, "")


def _overrule(weaker: Guess | None, rows: Counter[DecimalMark], reason: str) -> Guess | None:
    """It takes two rows to set a weaker guess aside. One that disagrees leaves no guess."""
    if len(rows) != 1:
        return None if rows else weaker
    ((mark, count),) = rows.items()
    return (mark, reason.format(mark)) if count > 1 or (weaker and weaker[0] == mark) else None


def best_guess(doubt: Doubt, bounds: tuple[float, float]) -> Guess | None:
    """The same for data that is not being sent, where any evidence will do."""
    written = doubt.written
    if doubt.proofs:
        return next(iter(doubt.proofs)), ""
    if written is None:
        return None
    if doubt.scan.delimiter == "," and written == "point":
        return "point", ""
    inside = (doubt.values >= bounds[0]) & (doubt.values <= bounds[1])
    if not inside.any():
        return written, "no number would be within the bounds otherwise"
    guess = _from_habits(doubt)
    if doubt.scan.delimiter != ",":
        if len(marks := list(_other_columns(doubt.scan))) == 1:
            guess = marks[0], f"other cells have a decimal {marks[0]}"
        elif inside[doubt.doubtful].mean() <= 0.5:
            return None
    mostly_clipped = np.count_nonzero(doubt.doubtful & ~inside) > np.count_nonzero(inside)
    return None if guess and guess[0] != written and mostly_clipped else guess


def _from_habits(doubt: Doubt) -> Guess | None:
    written = doubt.written
    if doubt.scan.delimiter == ",":
        return "point", "" if written == "point" else "commas separate the fields"
    if written is None or not _look_like_thousands(doubt.values, doubt.doubtful):
        return None
    return "comma" if written == "point" else "point", "the column's other numbers are whole"


def _other_columns(scan: Scan) -> Counter[DecimalMark]:
    """How many of the first rows show each mark clearly, in any cell."""
    rows: Counter[DecimalMark] = Counter()
    for _, row in scan.sample:
        # A stored number says nothing of how the text beside it was typed.
        cells = (cell.strip() for cell in row if type(cell) is str)
        for sign in {found[1] for cell in cells if (found := _CLEAR_DECIMAL.fullmatch(cell))}:
            rows["point" if sign == "." else "comma"] += 1
    return rows


def _look_like_thousands(values: Floats, doubtful: Bits) -> bool:
    """A program that writes 700.000 as 700 would not keep the zero of 2.140."""
    plain = np.abs(values[~doubtful & ~np.isnan(values)])
    return bool(100 <= plain.max(initial=0) < 1000 and np.any(values[doubtful] % 10 == 0))
