"""Telling a decimal mark from a thousands separator, when no number in a column proves which."""

import re

import numpy as np

from ldptest_client._table.layout import DecimalMark
from ldptest_client._table.scan import Scan
from ldptest_protocol.model import Bits, Floats

_CLEAR_DECIMAL = re.compile(r"-?\d+([.,])(\d{1,2}|\d{4,})")


def infer_mark(
    written: DecimalMark, values: Floats, doubtful: Bits, bounds: tuple[float, float], scan: Scan
) -> tuple[DecimalMark, str] | None:
    """The decimal mark and the reason for it, or None if the holder must say.

    The doubtful cells have the `written` mark before three digits, and `values` takes it for a
    thousands separator.
    """
    inside = (values >= bounds[0]) & (values <= bounds[1])
    if not inside.any():
        return written, "no number would be within the bounds otherwise"
    other: DecimalMark = "comma" if written == "point" else "point"
    if mark := _mark_of_other_columns(scan):
        guess = mark, f"other columns have a decimal {mark}"
    elif scan.delimiter == ",":
        guess = "point", "commas separate the fields"
    elif _look_like_thousands(values, doubtful) and inside[doubtful].mean() > 0.5:
        guess = other, "the column's other numbers are whole"
    else:
        return None
    mostly_clipped = np.count_nonzero(doubtful & ~inside) > np.count_nonzero(inside)
    return None if guess[0] == other and mostly_clipped else guess


def _mark_of_other_columns(scan: Scan) -> DecimalMark | None:
    # A stored number says nothing of how the text beside it was typed.
    cells = (cell for _, row in scan.sample for cell in row if type(cell) is str)
    marks = {found[1] for cell in cells if (found := _CLEAR_DECIMAL.fullmatch(cell.strip()))}
    if marks == {"."}:
        return "point"
    # Between commas, "1,2" is as likely to be a list.
    return "comma" if marks == {","} and scan.delimiter != "," else None


def _look_like_thousands(values: Floats, doubtful: Bits) -> bool:
    """A program that writes 700.000 as 700 would not keep the zero of 2.140."""
    plain = np.abs(values[~doubtful & ~np.isnan(values)])
    return bool(100 <= plain.max(initial=0) < 1000 and np.any(values[doubtful] % 10 == 0))
