"""A column of numbers, whose decimal mark may show only on its last line."""

import math
from array import array
from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldptest_client._table.cells import (
    Cells,
    as_bits,
    as_numpy,
    cells_of,
    distinct,
    matches,
    take,
    texts_of,
)
from ldptest_client._table.columns.decimal_mark import Doubt, Guess
from ldptest_client._table.columns.numerals import is_missing_number, readings
from ldptest_client._table.layout import DecimalMark, Format
from ldptest_client._table.scan import STORED, Scan, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, quote
from ldptest_protocol.model import Bits, Floats, Values

# What a cell's text alone shows. One such as "1,234" is in doubt, and is held as 1234 until the
# decimal mark is known. One such as "1,5" proves its mark.
_SETTLED, _FAULTY = 0, 1
_DOUBT: dict[DecimalMark, int] = {"point": 2, "comma": 3}
_PROOF: dict[DecimalMark, int] = {"point": 4, "comma": 5}
# The numbers that Arrow reads.
SIMPLE: dict[DecimalMark, str] = {
    "point": r"-?(0|[1-9]\d{0,30})(\.\d{1,30})?" + f"{STORED}?",
    "comma": r"-?(0|[1-9]\d{0,30}),\d{1,30}",
}
_OPTION = "--decimal point or --decimal comma"


def _read_simple(cells: Cells, mark: DecimalMark) -> tuple[Floats, Values]:
    """What `NumberColumn._read` gives, for many cells at once."""
    typed = ~as_bits(pc.ends_with(cells, STORED))
    cells = cells if typed.all() else pc.replace_substring(cells, STORED, "")
    cells = cells if mark == "point" else pc.replace_substring(cells, ",", ".")
    values, point = as_numpy(cells.cast(pa.float64())), as_numpy(pc.find_substring(cells, "."))
    decimals = as_numpy(pc.binary_length(cells)) - point - 1
    kinds = (typed & (point >= 0)) * np.uint8(_PROOF[mark])
    if (doubt := (kinds > 0) & (decimals == 3)).any():
        doubt &= (np.abs(values) >= 1) & (np.abs(values) < 1000)
        values, kinds[doubt] = np.where(doubt, np.rint(1000 * values), values), _DOUBT[mark]
    return values, kinds


class NumberColumn:
    def __init__(self, name: str, scan: Scan, form: Format) -> None:
        self._name, self._scan, self._given = quote(name), scan, form.decimal
        self._marks = set(map(fold, form.missing_marks))
        self._values, self._kinds = array("d"), bytearray()
        # For messages, by their first rows: the blocks with a fault or the first cell of a kind.
        self._blocks: dict[int, Cells] = {}

    def add(self, cells: Cells) -> None:
        values, kinds = np.empty(len(cells)), np.empty(len(cells), np.uint8)
        left = np.arange(len(cells))
        for mark, pattern in SIMPLE.items():
            simple = matches(take(cells, left), pattern)
            if self._marks:
                simple &= ~as_bits(pc.is_in(take(cells, left), cells_of(self._marks)))
            rows, left = left[simple], left[~simple]
            values[rows], kinds[rows] = _read_simple(take(cells, rows), mark)
        texts, places = distinct(take(cells, left))
        values[left], kinds[left] = np.array(list(map(self._read, texts))).reshape(-1, 2)[places].T
        new = (kind for kind in (*_DOUBT.values(), *_PROOF.values()) if kind not in self._kinds)
        if any(kind in kinds for kind in (_FAULTY, *new)):
            self._blocks[len(self._kinds)] = cells
        self._values.frombytes(values.view(np.uint8).data)
        self._kinds += kinds.data

    def _read(self, cell: str) -> tuple[float, int]:
        if is_missing_number(cell) or fold(cell) in self._marks:
            return math.nan, _SETTLED
        point, comma = readings(cell)
        if point is None:
            return (0, _FAULTY) if comma is None else (comma, _PROOF["comma"])
        if comma is None or comma == point:
            return point, (_PROOF["point"] if comma is None else _SETTLED)
        return (comma, _DOUBT["point"]) if abs(point) < abs(comma) else (point, _DOUBT["comma"])

    def missing(self) -> Bits:
        return np.isnan(np.frombuffer(self._values))

    def numbers(self, kept: Bits, guess: Callable[[Doubt], Guess]) -> Floats:
        """The values of the kept rows, with NaN for a missing one."""
        kinds, values = np.frombuffer(self._kinds, np.uint8), np.frombuffer(self._values)[kept]
        proofs = +Counter({mark: self._kinds.count(kind) for mark, kind in _PROOF.items()})
        unfit = [_FAULTY, *(_PROOF[mark] for mark in proofs if self._given not in (None, mark))]
        self._check_faults(kept & np.logical_or.reduce([kinds == kind for kind in unfit]))
        if len(proofs) > 1 and not self._given:
            point, comma = (self._shown(self._kinds.find(kind)) for kind in _PROOF.values())
            both = f"a decimal point in {point} and a decimal comma in {comma}"
            raise InvalidInputError(f"{self._name} has {both}. Write them one way.")
        doubts = {mark: (kinds == kind)[kept] for mark, kind in _DOUBT.items()}
        if any(rows.any() for rows in doubts.values()):
            mark = self._given or self._settle(guess(Doubt(self._scan, values, doubts, proofs)))
            values[doubts[mark]] /= 1000
        for value in {value for text in self._marks for value in readings(text)} - {None}:
            values[values == value] = np.nan
        total = values[:-1].sum(where=~np.isnan(values[:-1]))
        if math.isclose(total, values[-1]) and np.count_nonzero(values[:-1] > 0) > 4:
            log.warning(
                f"The last number in {self._name} is the sum of the others. If it is a total and "
                "not a person, leave it out with --skip-lines."
            )
        return values

    def _text(self, row: int) -> str:
        start = max(start for start in self._blocks if start <= row)
        return texts_of(self._blocks[start][row - start :][:1])[0]

    def _shown(self, row: int) -> str:
        return f"{quote(self._text(row))} on {self._scan.at(row)}"

    def _check_faults(self, faulty: Bits) -> None:
        if faulty[row := int(faulty.argmax())]:
            text, more = quote(self._text(row)), np.count_nonzero(faulty) - 1
            mark = f" with a decimal {self._given}" if self._given else ""
            others = f", nor are {more:,} more" if more else ""
            advice = "Write it without %, on the scale of the bounds."
            raise InvalidInputError(
                f"{self._scan.at(row)}: {text} in {self._name} is not a number{mark}{others}. "
                + (advice if "%" in text else self._scan.remedy(row, text))
            )

    def _settle(self, guess: Guess) -> DecimalMark:
        row = min(row for row in map(self._kinds.find, _DOUBT.values()) if row >= 0)
        if guess is None:
            raise InvalidInputError(
                f"{self._scan.at(row)}: {quote(self._text(row))} in {self._name} may have a "
                "decimal mark or a thousands separator, and the other numbers do not settle it. "
                f"Give {_OPTION}."
            )
        mark, reason = guess
        if reason:
            read = f"{self._shown(row)} as {readings(self._text(row))[mark == 'comma']:g}"
            log.warning(f"Read {read}, since {reason}. To be sure, give {_OPTION}.")
        return mark
