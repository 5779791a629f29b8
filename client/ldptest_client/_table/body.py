"""The rows below the header: which of them are people, and that each has all its fields."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ldptest_client._table.empty_rows import EmptyRows
from ldptest_client._table.header import Header, Wanted
from ldptest_client._table.scan import ROWS_PER_BLOCK, Block, Record, filled, log
from ldptest_client._table.trimmings import Trimmings
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, quote

_MOST_FOOTER_ROWS = 50
# Markdown and SQL shells draw a line below the header.
_RULE = re.compile(r"(?=.*-{4})[-+: ]+")


class Body:
    """Takes records that are not blank: the sample that the header was found in, and the rest."""

    def __init__(
        self,
        sample: Sequence[Record],
        rest: Iterator[Record],
        empty: EmptyRows,
        header: Header,
        wanted: Wanted,
        unit: str,
    ) -> None:
        self._header, self._unit, self._rest = header, unit, rest
        self._wanted, self._empty = wanted, empty
        self._titles = sample[: header.start - (header.record is not None)]
        self._sample = sample[header.start :]
        self._names = [] if header.record is None else header.record[1]
        self._keys = [fold(name) for name in filled(self._names)]
        self._width, self._widths = self._allowed_widths()
        self._trimmings = Trimmings(self._sample, header, wanted)
        self._repeats = 0

    def blocks(self) -> Iterator[Block]:
        if self._titles:
            self._left_out(self._titles[0], "a title", more=len(self._titles) - 1)
        sample = self._sample
        if self._header.record and sample and _RULE.fullmatch("".join(sample[0][1])):
            self._left_out(sample[0], "a ruled line")
            sample = sample[1:]
        elif self._header.record and len(sample) > 2 and self._trimmings.is_units(sample[0][1]):
            self._left_out(sample[0], "units")
            sample = sample[1:]
        records = chain(sample, self._rest)
        # The last rows are held back until it is known whether they are a footer.
        held = list(islice(records, _MOST_FOOTER_ROWS))
        while more := list(islice(records, ROWS_PER_BLOCK)):
            held += more
            yield self._block(held[:-_MOST_FOOTER_ROWS])
            held = held[-_MOST_FOOTER_ROWS:]
        end = self._trimmings.footer_start(held)
        if end < len(held):
            self._left_out(held[end], "a footer", more=len(held) - end - 1)
        yield self._block(held[:end])
        if lines := self._empty_people(held[end - 1][0] if end else 0):
            yield lines, [[""] * len(lines)] * len(self._header.places)
        if self._repeats:
            log.info("Left out %s repeat(s) of the header.", f"{self._repeats:,}")

    def _allowed_widths(self) -> tuple[int, set[int]]:
        """The fields that may hold text, and the widths that a closing delimiter may give."""
        width, names = self._header.width, self._names
        if not names:
            return width, {width}
        named = max(place for place, name in enumerate(names) if name.strip()) + 1
        width = max(width, named)
        return min(width, len(names)), {named, len(names), width}

    def _block(self, records: list[Record]) -> Block:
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
            and not self._trimmings.has_label(row)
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

    def _empty_people(self, last: int) -> Sequence[int]:
        """A person with no value has an empty row, unless a group or an id is given for each."""
        layout, header = self._wanted.layout, self._header
        if layout.group_column is not None or layout.id_column is not None:
            return []
        rows = [row for _, row in self._sample if len(row) in self._widths]
        others = set(range(min(self._widths))) - set(header.places)
        told_apart = any(all(row[place].strip() for row in rows) for place in others)
        top = header.record[0] if header.record else self._titles[-1][0] if self._titles else 0
        ask = self._wanted.private and not told_apart
        return self._empty.people(self._widths, top, last, ask=ask)

    def _left_out(self, record: Record, kind: str, more: int = 0) -> None:
        line, row = record
        others = f" and {more} more" if more else ""
        text = quote(" ".join(filled(row)))
        log.info("Left out %s %s%s as %s: %s.", self._unit, f"{line:,}", others, kind, text)
