"""The rows below the header: which of them are people, and that each has all its fields."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

from ldptest_client._table.header import Header, Wanted
from ldptest_client._table.numerals import is_numeral
from ldptest_client._table.scan import ROWS_PER_BLOCK, Block, Record, filled, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, is_missing, quote

_MOST_FOOTER_ROWS = 50
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|median|summe|gesamt|totale|totaal|suma|razem"
    "|\u0438\u0442\u043e\u0433\u043e|\u5408\u8ba1|\u603b\u8ba1|\u5408\u8a08|\ud569\uacc4):?"
)
# Markdown and SQL shells draw a line below the header.
_RULE = re.compile(r"(?=.*-{4})[-+: ]+")
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
# A Markdown fence, and the end-of-file mark of old Windows programs.
_END_MARKS = ("```", "\x1a")


class Body:
    """Takes records that are not blank: the sample that the header was found in, and the rest."""

    def __init__(
        self,
        sample: Sequence[Record],
        rest: Iterator[Record],
        header: Header,
        wanted: Wanted,
        unit: str,
    ) -> None:
        self._header, self._unit, self._rest = header, unit, rest
        self._labels = {fold(label) for label in wanted.labels}
        self._skipped = wanted.form.skip_lines
        self._titles = sample[: header.start - (header.record is not None)]
        self._sample = sample[header.start :]
        self._names = [] if header.record is None else header.record[1]
        self._keys = [fold(name) for name in filled(self._names)]
        self._width, self._widths = self._allowed_widths()
        self._repeats = self._gaps = 0

    def blocks(self) -> Iterator[Block]:
        if self._titles:
            self._left_out(self._titles[0], "a title", more=len(self._titles) - 1)
        sample = self._sample
        if self._header.record and sample and _RULE.fullmatch("".join(sample[0][1])):
            self._left_out(sample[0], "a ruled line")
            sample = sample[1:]
        elif self._header.record and len(sample) > 2 and self._is_units(sample[0][1]):
            self._left_out(sample[0], "units")
            sample = sample[1:]
        records = chain(sample, self._rest)
        # The last rows are held back until it is known whether they are a footer.
        held = list(islice(records, _MOST_FOOTER_ROWS))
        while more := list(islice(records, ROWS_PER_BLOCK)):
            held += more
            yield self._block(held[:-_MOST_FOOTER_ROWS], held[-_MOST_FOOTER_ROWS][0])
            held = held[-_MOST_FOOTER_ROWS:]
        if held := self._without_footer(held):
            yield self._block(held, held[-1][0] + 1)
        if self._repeats:
            log.info("Left out %s repeat(s) of the header.", f"{self._repeats:,}")
        if self._gaps and not self._skipped:
            log.warning(
                "Left out %s empty %s(s). If they are people with no value, write NA in them.",
                f"{self._gaps:,}",
                self._unit,
            )

    def _allowed_widths(self) -> tuple[int, set[int]]:
        """The fields that may hold text, and the widths that a closing delimiter may give."""
        width, names = self._header.width, self._names
        if not names:
            return width, {width}
        named = max(place for place, name in enumerate(names) if name.strip()) + 1
        width = max(width, named)
        return min(width, len(names)), {named, len(names), width}

    def _block(self, records: list[Record], next_line: int) -> Block:
        if self._widths == {1}:
            self._gaps += next_line - records[0][0] - len(records)
        width, last = self._width, self._names[self._width - 1 : self._width]
        people = [
            record
            for record in records
            if (len(record[1]) == width and record[1][-1:] != last) or self._is_person(*record)
        ]
        columns = [[row[place] for _, row in people] for place in self._header.places]
        return [line for line, _ in people], columns

    def _is_person(self, line: int, row: list[str]) -> bool:
        """The slow check, for a row of an odd width or one that ends like the header."""
        if row == [""] and 1 not in self._widths:
            return False
        if len(row) not in self._widths or filled(row[self._width :]):
            raise InvalidInputError(self._wrong_width(line, row))
        cells = filled(row)
        repeat = (
            len(cells) == len(self._keys) > 1
            and all(
                fold(cell).strip('"') == key for cell, key in zip(cells, self._keys, strict=True)
            )
            and not self._has_label(row)
        )
        self._repeats += repeat
        return not repeat

    def _wrong_width(self, line: int, row: list[str]) -> str:
        width = self._width
        others = "the header has" if self._names else "most have"
        cause = " A text or number that holds the delimiter needs quotes." * (len(row) > width)
        return (
            f"{self._unit} {line:,} has {len(row)} field(s), and {others} {width}.{cause} Mend it, "
            f"or give --skip-lines {line} if it is not a person, or the right --delimiter."
        )

    def _has_label(self, row: list[str]) -> bool:
        places = [place for place in self._header.places if place < len(row)]
        return any(fold(row[place]) in self._labels for place in places)

    def _is_units(self, row: list[str]) -> bool:
        """Whether the first row has only words such as "kg" above columns of numbers."""
        below = [cells for _, cells in self._sample[1:] if len(cells) == len(row)]
        if not below or self._has_label(row):
            return False
        signs = 0
        for cell, column in zip(row, zip(*below, strict=True), strict=True):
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

    def _without_footer(self, last: list[Record]) -> list[Record]:
        """Leave out totals and remarks at the end, unless their text occurs among the data."""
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
            if not cells or self._has_label(row) or seen[row.index(cells[0]), fold(cells[0])] > 1:
                break
            text = fold(cells[0])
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
        if end < len(last):
            self._left_out(last[end], "a footer", more=len(last) - end - 1)
        return last[:end]

    def _left_out(self, record: Record, kind: str, more: int = 0) -> None:
        line, row = record
        others = f" and {more} more" if more else ""
        text = quote(" ".join(filled(row)))
        log.info("Left out %s %s%s as %s: %s.", self._unit, f"{line:,}", others, kind, text)
