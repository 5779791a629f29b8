"""Telling a row of units below the header, and totals and remarks at the end, from people."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ldptest_client._table.columns.numerals import is_numeral
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import Header
from ldptest_client._table.scan import Record, filled
from ldptest_protocol.labels import fold, is_missing

_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|median|summe|gesamt|totale|totaal|suma|razem"
    "|\u0438\u0442\u043e\u0433\u043e|\u5408\u8ba1|\u603b\u8ba1|\u5408\u8a08|\ud569\uacc4):?"
)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
# A Markdown fence, and the end-of-file mark of old Windows programs.
_END_MARKS = ("```", "\x1a")


class Trimmings:
    """`sample` is the first rows below the header."""

    def __init__(self, sample: Sequence[Record], header: Header, wanted: Wanted) -> None:
        self._sample, self._header, self._numeric = sample, header, wanted.numeric
        self._places = header.places[: len(wanted.names)]
        self._labels = {fold(label) for label in (*wanted.groups, *wanted.categories)}
        # Where no group marks a row as a person, what it answers must not mark it as anything else.
        guarded = wanted.private and wanted.layout.group_column is None
        self._answers = header.places[: len(wanted.layout.columns)] if guarded else []

    def has_label(self, row: list[str]) -> bool:
        return any(fold(row[place]) in self._labels for place in self._places if place < len(row))

    def is_units(self, row: list[str]) -> bool:
        """Whether the first row has only words such as "kg" above columns of numbers."""
        below = [cells for _, cells in self._sample[1:] if len(cells) == len(row)]
        if not below or self.has_label(row) or all(map(is_missing, row)):
            return False
        signs = 0
        for place, (cell, *column) in enumerate(zip(row, *below, strict=True)):
            if self._may_be_answer(place, cell) and not is_numeral(cell):
                continue
            values = [value for value in column if not is_missing(value)]
            if not cell.strip():
                signs += 2 * (len(values) == len(column))
            elif cell in column or is_numeral(cell) or not values:
                return False
            elif _BRACKETED.fullmatch(cell.strip()) and not is_missing(cell):
                if any(_BRACKETED.fullmatch(value.strip()) for value in values):
                    return False
                signs += 2
            elif 2 * sum(map(is_numeral, values)) > len(values):
                signs += not is_missing(cell)
            else:
                return False
        return signs >= 2

    def footer_start(self, last: Sequence[Record]) -> int:
        """Where totals and remarks begin among the last rows. Text among the data is neither."""
        seen = Counter(
            (place, fold(cell))
            for _, row in dict([*self._sample, *last]).items()
            for place, cell in enumerate(row)
        )
        usual_step = min((b[0] - a[0] for a, b in pairwise(last)), default=1)
        end = len(last)
        for index in range(len(last) - 1, 0, -1):
            line, row = last[index]
            cells = filled(row)
            if not cells or self.has_label(row) or seen[row.index(cells[0]), fold(cells[0])] > 1:
                break
            text = fold(cells[0])
            answer = self._may_be_answer(row.index(cells[0]), cells[0]) and text not in _END_MARKS
            if answer and self._is_complete(row):
                break
            summary = _SUMMARY.fullmatch(text) and all(
                is_numeral(cell) or is_missing(cell) for cell in cells[1:]
            )
            lone = len(cells) == 1 < self._header.width and not is_numeral(text)
            set_apart = line - last[index - 1][0] > usual_step
            if text in _END_MARKS or (summary and any(map(is_numeral, cells))):
                end = index
            elif not lone:
                break
            elif set_apart or (len(row) == 1 and " " in text):
                end = index
        return end

    def _may_be_answer(self, place: int, cell: str) -> bool:
        return place in self._answers and (not self._numeric or is_missing(cell))

    def _is_complete(self, row: list[str]) -> bool:
        """Whether it has text wherever most rows do."""
        usual = Counter(
            p for _, cells in self._sample for p, cell in enumerate(cells) if cell.strip()
        )
        places = (place for place, count in usual.items() if 2 * count > len(self._sample))
        return all(place < len(row) and row[place].strip() for place in places)
