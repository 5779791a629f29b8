"""A column of numbers, whose decimal mark may show only on its last line."""

import math
from array import array
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from ldptest_client._table.columns.decimal_mark import SIGNS, Doubt
from ldptest_client._table.columns.numerals import is_missing_number, readings
from ldptest_client._table.layout import DecimalMark, Wanted
from ldptest_client._table.scan import Scan, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, quote
from ldptest_protocol.model import Bits, Floats, Values

if TYPE_CHECKING:
    from ldptest_client._table.cells import Cells

# What a cell's text alone shows. One such as "1,234" is in doubt, and is held as 1234 until the
# decimal mark is known. One such as "1,5" proves its mark.
_SETTLED, _FAULTY = 0, 1
_DOUBT: dict[DecimalMark, int] = {"point": 2, "comma": 3}
_PROOF: dict[DecimalMark, int] = {"point": 4, "comma": 5}
# The numbers that Arrow reads, with the decimal mark to be filled in.
SIMPLE_NUMBER = "-?(0|[1-9][0-9]*)([{}][0-9]+)?"
_MOST_FAULTS = 10_000
_OPTION = "--decimal point or --decimal comma"


class NumberColumn:
    def __init__(self, name: str, scan: Scan, wanted: Wanted) -> None:
        self._name, self._scan, self._wanted = quote(name), scan, wanted
        self._given, self._marks = wanted.form.decimal, set(map(fold, wanted.form.missing_marks))
        self._values, self._kinds = array("d"), bytearray()
        self._faults: dict[str, int] = {}
        # The row and the text of the first cell of each kind.
        self._examples: dict[int, tuple[int, str]] = {}

    def add(self, cells: "Cells") -> None:
        values, kinds = np.empty(len(cells)), np.full(len(cells), _SETTLED, np.uint8)
        left = ~np.broadcast_to(cells.stored, len(cells))
        values[~left] = cells.where(~left).numbers(".")[0]
        marked = cells.among(cells.of(list(self._marks))) if self._marks else np.False_
        for mark in [self._given] if self._given else SIGNS:
            simple = cells.matching(SIMPLE_NUMBER.format(SIGNS[mark]), left & ~marked)
            values[simple], kinds[simple] = self._read_simple(cells.where(simple), mark)
            left &= ~simple
        texts, places = cells.where(left).distinct()
        values[left], kinds[left] = np.array(list(map(self._read, texts))).reshape(-1, 2)[places].T
        for kind in {*_DOUBT.values(), *_PROOF.values()} - self._examples.keys():
            if len(rows := np.flatnonzero(kinds == kind)):
                text = cells.where(np.arange(len(cells)) == rows[0]).texts()[0]
                self._examples[kind] = len(self._kinds) + int(rows[0]), text
        self._values.frombytes(values.view(np.uint8).data)
        self._kinds += kinds.data

    def _read_simple(self, cells: "Cells", mark: DecimalMark) -> tuple[Floats, Values]:
        """What `_read` gives, for many cells at once."""
        values, decimals = cells.numbers(SIGNS[mark])
        kinds = (decimals > 0) * np.uint8(_PROOF[mark])
        if self._given is None and (doubt := decimals == 3).any():
            doubt &= (np.abs(values) >= 1) & (np.abs(values) < 1000)
            values, kinds[doubt] = np.where(doubt, np.rint(1000 * values), values), _DOUBT[mark]
        return values, kinds

    def _read(self, cell: str) -> tuple[float, int]:
        if is_missing_number(cell) or fold(cell) in self._marks:
            return math.nan, _SETTLED
        found = {
            mark: value
            for mark, value in zip(SIGNS, readings(cell), strict=True)
            if value is not None and self._given in (None, mark)
        }
        if not found:
            # A fault counts only if the row's group is compared. Its value points to its text.
            if len(self._faults) < _MOST_FAULTS:
                self._faults.setdefault(cell[:80], len(self._faults))
            return self._faults.get(cell[:80], -1), _FAULTY
        written, *other = sorted(found, key=lambda mark: abs(found[mark]))
        if not other:
            return found[written], _PROOF[written]
        return found[other[0]], _SETTLED if found[written] == found[other[0]] else _DOUBT[written]

    def missing(self) -> Bits:
        return np.isnan(np.frombuffer(self._values))

    def numbers(self, kept: Bits, bounds: tuple[float, float]) -> Floats:
        """The values of the kept rows, with NaN for a missing one."""
        kinds = np.frombuffer(self._kinds, np.uint8)
        self._check_faults(kept & (kinds == _FAULTY))
        if self._examples.keys() >= set(_PROOF.values()):
            point, comma = (self._example(_PROOF[mark]) for mark in SIGNS)
            raise InvalidInputError(
                f"{self._name} has a decimal point in {point} and a decimal comma in {comma}. "
                "Write them one way."
            )
        values = np.frombuffer(self._values)[kept]
        if (
            self._examples.keys() & _DOUBT.values()
            and np.isin(kinds[kept], [*_DOUBT.values()]).any()
        ):
            doubts = {mark: (kinds == kind)[kept] for mark, kind in _DOUBT.items()}
            proofs = +Counter({mark: self._kinds.count(kind) for mark, kind in _PROOF.items()})
            mark = self._settle(Doubt(self._scan, values, doubts, proofs), bounds)
            values[doubts[mark]] /= 1000
        for value in {value for text in self._marks for value in readings(text)} - {None}:
            values[values == value] = np.nan
        above = values[:-1]
        total = above.sum(where=~np.isnan(above))
        if math.isclose(total, values[-1]) and np.count_nonzero(above > 0) > 4:
            log.warning(
                f"The last number in {self._name} is the sum of the others. If it is a total and "
                "not a person, leave it out with --skip-lines."
            )
        return values

    def _example(self, kind: int) -> str:
        row, text = self._examples[kind]
        return f"{quote(text)} on {self._scan.at(row)}"

    def _check_faults(self, faulty: Bits) -> None:
        if not faulty[row := int(faulty.argmax())]:
            return
        text = quote(list(self._faults)[int(self._values[row])]) if self._values[row] >= 0 else "it"
        advice = "Write it without %, on the scale of the bounds."
        mark = f" with a decimal {self._given}" if self._given else ""
        more = f", nor are {others:,} more" if (others := np.count_nonzero(faulty) - 1) else ""
        raise InvalidInputError(
            f"{self._scan.at(row)}: {text} in {self._name} is not a number{mark}{more}. "
            + (advice if "%" in text else self._scan.remedy(row, text))
        )

    def _settle(self, doubt: Doubt, bounds: tuple[float, float]) -> DecimalMark:
        guess = doubt.private_guess() if self._wanted.private else doubt.best_guess(bounds)
        first = min(self._examples.keys() & _DOUBT.values(), key=self._examples.__getitem__)
        row, text = self._examples[first]
        if guess is None:
            raise InvalidInputError(
                f"{self._scan.at(row)}: {quote(text)} in {self._name} may have a decimal mark or a "
                f"thousands separator, and the other numbers do not settle it. Give {_OPTION}."
            )
        mark, reason = guess
        if reason:
            log.warning(
                f"Read {self._example(first)} as {readings(text)[mark == 'comma']:g}, since "
                f"{reason}. To be sure, give {_OPTION}."
            )
        return mark
