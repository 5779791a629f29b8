"""Telling a line of dashes or units below the header, and totals and remarks below, from people.

A row that could take part is judged twice: as it is, and blind, without its answer. If the two
verdicts differ the run stops, so that a value never chooses between a person and no person.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from ldptest_client._table.code_pages import decode_alone
from ldptest_client._table.columns.numerals import is_number_or_missing, is_numeral
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import Header
from ldptest_client._table.scan import Record, filled
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, fold, is_missing, quote

_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|median|summe|gesamt|totale|totaal|suma|razem"
    "|\u0438\u0442\u043e\u0433\u043e|\u5408\u8ba1|\u603b\u8ba1|\u5408\u8a08|\ud569\uacc4):?"
)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
# Markdown and SQL shells draw a line below the header.
_RULE = re.compile("[-+: ]+")
# A Markdown fence, and the end-of-file mark of old Windows programs.
_END_MARKS = ("```", "\x1a")


def shown(row: list[str]) -> str:
    return quote(" ".join(" ".join(row).split()))


class Trimmings:
    """`sample` is the first rows below the header."""

    def __init__(self, sample: Sequence[Record], header: Header, wanted: Wanted, unit: str) -> None:
        self._sample, self._header, self._numeric, self._unit = sample, header, wanted.numeric, unit
        self._marks = LabelIndex(wanted.form.missing_marks)
        self._labels = {
            place: LabelIndex(wanted.labels(position))
            for position, place in enumerate(header.places)
        }
        # With a group column, only rows with a group take part, and `has_label` keeps those.
        guarded = wanted.private and wanted.group_column is None
        self._answers = header.places[: len(wanted.columns)] if guarded else []

    def has_label(self, row: list[str]) -> bool:
        return any(
            decode_alone(row[place], labels.find) in labels
            for place, labels in self._labels.items()
            if place < len(row)
        )

    def check_titles(self, titles: Sequence[Record]) -> None:
        """With no header to end them, a row that has only an answer looks like a title."""
        for line, row in titles:
            if self._could_take_part(row) and not filled(self._blind(row)):
                raise self._doubt(line, row)

    def below_header(self) -> str | None:
        """What the first row is, if it is not a person."""
        if self._sample and self._agreed(self._is_rule):
            return "a ruled line"
        return "units" if len(self._sample) > 2 and self._agreed(self._is_units) else None

    def footer_start(self, last: Sequence[Record]) -> int:
        """Where totals and remarks begin among the last rows. Text among the data is neither."""
        start, blind = (self._footer_start(last, blindly) for blindly in (False, True))
        if start != blind:
            raise self._doubt(*last[min(start, blind)])
        return start

    def _agreed(self, judge: Callable[[list[str], bool], bool]) -> bool:
        line, row = self._sample[0]
        verdict = not self.has_label(row) and judge(row, False)
        if self._could_take_part(row) and judge(self._blind(row), True) != verdict:
            raise self._doubt(line, row)
        return verdict

    def _doubt(self, line: int, row: list[str]) -> InvalidInputError:
        return InvalidInputError(
            f"{self._unit} {line:,}, {shown(row)}, may or may not be a person. "
            f"Give --skip-lines {line} if it is not, or else move it among the other rows."
        )

    def _could_take_part(self, row: list[str]) -> bool:
        """A row that is short, or has text for a number, can only be left out or stop the run."""
        short = (
            len(row) <= max(self._answers, default=0) or len(row) == 1 < self._header.usual_width
        )
        if short or not self._answers:
            return False
        return not self._numeric or all(
            is_number_or_missing(row[place]) or row[place] in self._marks for place in self._answers
        )

    def _blind(self, row: list[str]) -> list[str]:
        return ["" if place in self._answers else cell for place, cell in enumerate(row)]

    def _is_rule(self, row: list[str], blind: bool) -> bool:
        text = "".join(row)
        return bool(_RULE.fullmatch(text)) and "-" * (3 if blind else 4) in text

    def _is_units(self, row: list[str], blind: bool) -> bool:
        """Whether it has only words such as "kg" above columns of numbers."""
        below = [cells for _, cells in self._sample[1:] if len(cells) == len(row)]
        guarded = self._could_take_part(row)
        if not below or all(map(is_missing, self._blind(row) if guarded else row)):
            return False
        signs = 0
        for place, (cell, *column) in enumerate(zip(row, *below, strict=True)):
            if guarded and place in self._answers and not is_numeral(cell):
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

    def _footer_start(self, last: Sequence[Record], blindly: bool) -> int:
        seen = Counter(
            (place, fold(cell))
            for _, row in dict([*self._sample, *last]).items()
            for place, cell in enumerate(row)
        )
        usual_step = min((b[0] - a[0] for a, b in pairwise(last)), default=1)
        end = len(last)
        for index in range(len(last) - 1, 0, -1):
            line, row = last[index]
            complete = self._could_take_part(row) and self._is_complete_but_for_answers(row)
            blind = blindly and self._could_take_part(row)
            row = self._blind(row) if blind else row
            cells = filled(row)
            text, place = (fold(cells[0]), row.index(cells[0])) if cells else ("", -1)
            if not (cells or blind) or self.has_label(row) or seen[place, text] > 1:
                break
            if complete and place in self._answers and text not in _END_MARKS:
                break
            summary = _SUMMARY.fullmatch(text) and all(map(is_number_or_missing, cells[1:]))
            lone = len(cells) <= 1 < self._header.usual_width and not is_numeral(text)
            set_apart = line - last[index - 1][0] > usual_step
            if text in _END_MARKS or (summary and (blind or any(map(is_numeral, cells)))):
                end = index
            elif not lone or (blind and complete):
                break
            elif set_apart or (len(row) == 1 and " " in text):
                end = index
        return end

    def _is_complete_but_for_answers(self, row: list[str]) -> bool:
        """Whether it has text wherever most rows do."""
        rows = (self._blind(cells) for _, cells in self._sample)
        usual = Counter(place for cells in rows for place, cell in enumerate(cells) if cell.strip())
        places = (place for place, count in usual.items() if 2 * count > len(self._sample))
        return all(place < len(row) and row[place].strip() for place in places)
