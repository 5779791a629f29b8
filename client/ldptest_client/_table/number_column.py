"""A column of numbers, whose decimal mark may show only on its last line."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ldptest_client._table.decimal_mark import Doubt, best_guess, private_guess
from ldptest_client._table.header import Wanted
from ldptest_client._table.layout import DecimalMark
from ldptest_client._table.numerals import readings
from ldptest_client._table.scan import Scan, StoredNumber, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, is_missing, quote
from ldptest_protocol.model import Bits, Floats, Integers

# What is left to do for a cell. One such as "1,234" is held as 1234 until the mark is known.
_SETTLED, _HAS_POINT, _HAS_COMMA, _FAULTY = range(4)
_MOST_FAULTS = 10_000
_INFINITE = re.compile("[+-]?(inf|infinity|\u221e)")
_OPTION = "--decimal point or --decimal comma"


class NumberColumn:
    def __init__(self, name: str, scan: Scan, wanted: Wanted) -> None:
        self._name, self._scan, self._given = name, scan, wanted.form.decimal
        self._private = wanted.private
        self._marks = {fold(mark) for mark in wanted.form.missing_marks}
        self._values, self._states = array("d"), bytearray()
        self._faults: dict[str, int] = {}
        # Cells that can only have this decimal mark, and the first of them with its line.
        self._proofs: Counter[DecimalMark] = Counter()
        self._first_proofs: dict[DecimalMark, tuple[int, str]] = {}
        self._proven: DecimalMark | None = None
        self._first_doubt = 0, ""

    def add(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        first = len(self._values)
        self._states += bytes(len(cells))
        append = self._values.append
        for index, cell in enumerate(cells):
            value = self._plain(cell)
            append(self._read(cell, lines[index], first + index) if value is None else value)

    def _plain(self, cell: str) -> float | None:
        """The quick way, for a cell that can tell nothing new about the decimal mark."""
        if "_" in cell:
            return None
        try:
            if (
                type(cell) is StoredNumber
                or self._proven == "point"
                or not ("." in cell or "," in cell)
            ):
                return float(cell)
            if self._proven == "comma" and "." not in cell:
                return float(cell.replace(",", "."))
        except ValueError:
            pass
        return None

    def _read(self, cell: str, line: int, row: int) -> float:
        if is_missing(cell) or fold(cell) in self._marks or _INFINITE.fullmatch(fold(cell)):
            return math.nan
        by_point, by_comma = readings(cell)
        if self._given == "point":
            by_comma = None
        elif self._given == "comma":
            by_point = None
        if by_point is not None and by_comma is not None:
            if by_point == by_comma:
                return by_point
            has_point = abs(by_point) < abs(by_comma)
            self._states[row] = _HAS_POINT if has_point else _HAS_COMMA
            if not self._first_doubt[0]:
                self._first_doubt = line, cell
            return by_comma if has_point else by_point
        if by_point is not None:
            self._prove("point", line, cell)
            return by_point
        if by_comma is not None:
            self._prove("comma", line, cell)
            return by_comma
        # A fault counts only if the row's group is compared. Its value points to its text.
        self._states[row] = _FAULTY
        if len(self._faults) < _MOST_FAULTS:
            self._faults.setdefault(cell[:80], len(self._faults))
        return self._faults.get(cell[:80], -1)

    def _prove(self, mark: DecimalMark, line: int, cell: str) -> None:
        self._first_proofs.setdefault(mark, (line, cell))
        self._proofs[mark] += 1
        if self._proofs[mark] > 1:
            self._proven = mark

    def numbers(self, kept: Bits, lines: Sequence[int], bounds: tuple[float, float]) -> Floats:
        """The values of the kept rows, with NaN for a missing one."""
        states = np.frombuffer(self._states, np.uint8)
        self._check_faults(np.flatnonzero(kept & (states == _FAULTY)), lines)
        self._check_one_mark()
        values, states = np.frombuffer(self._values)[kept], states[kept]
        if states.any():
            mark = self._decimal_mark(values, states, bounds)
            values[states == (_HAS_POINT if mark == "point" else _HAS_COMMA)] /= 1000
        for text in self._marks:
            for value in readings(text):
                if value is not None:
                    values[values == value] = np.nan
        self._warn_of_total(values)
        return values

    def _at(self, line: int) -> str:
        return f"{self._scan.unit} {line:,}"

    def _check_faults(self, rows: Integers, lines: Sequence[int]) -> None:
        if not len(rows):
            return
        row = int(rows[0])
        text = quote(list(self._faults)[int(self._values[row])]) if self._values[row] >= 0 else "it"
        if "%" in text:
            advice = "Write it without %, on the scale of the bounds."
        else:
            advice = f"Mend it, or give --missing-mark {text} if it stands for no value."
        mark = f" with a decimal {self._given}" if self._given else ""
        more = f", nor are {len(rows) - 1:,} more" if len(rows) > 1 else ""
        raise InvalidInputError(
            f"{self._at(lines[row])}: {text} in {quote(self._name)} is not a number{mark}{more}. "
            + advice
        )

    def _check_one_mark(self) -> None:
        if len(self._proofs) > 1:
            point, comma = (
                f"{quote(text)} on {self._at(line)}"
                for line, text in (self._first_proofs["point"], self._first_proofs["comma"])
            )
            raise InvalidInputError(
                f"{quote(self._name)} has a decimal point in {point} and a decimal comma in "
                f"{comma}. Write them one way."
            )

    def _decimal_mark(
        self, values: Floats, states: NDArray[np.uint8], bounds: tuple[float, float]
    ) -> DecimalMark:
        """Settle cells such as "1,234", by the best evidence that there is."""
        has_point, has_comma = states == _HAS_POINT, states == _HAS_COMMA
        doubt = Doubt(self._scan, values, has_point, has_comma, self._proofs)
        guess = private_guess(doubt) if self._private else best_guess(doubt, bounds)
        line, text = self._first_doubt
        if guess is None:
            raise InvalidInputError(
                f"{self._at(line)}: {quote(text)} in {quote(self._name)} may have a decimal mark "
                f"or a thousands separator, and the other numbers do not settle it. Give {_OPTION}."
            )
        mark, reason = guess
        if reason:
            number = readings(text)[mark == "comma"]
            log.warning(
                f"Read {quote(text)} on {self._at(line)} as {number:g}, since {reason}. "
                f"To be sure, give {_OPTION}."
            )
        return mark

    def _warn_of_total(self, values: Floats) -> None:
        above = values[:-1]
        if np.count_nonzero(above > 0) > 4 and math.isclose(np.nansum(above), values[-1]):
            log.warning(
                "The last number in %s is the sum of the others. If it is a total and not a "
                "person, leave it out with --skip-lines.",
                quote(self._name),
            )
