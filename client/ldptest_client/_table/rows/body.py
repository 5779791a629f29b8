"""The rows below the header: which of them are people, and that each has all its fields."""

from collections.abc import Iterator, Sequence
from itertools import chain

from ldptest_client._table.cells import Cells
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.empty_rows import EmptyRows
from ldptest_client._table.rows.header import Header
from ldptest_client._table.rows.header_rows import further_header_rows
from ldptest_client._table.rows.trimmings import Trimmings
from ldptest_client._table.scan import MOST_FOOTER_ROWS, ROWS_PER_BLOCK, Block, Record, filled, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, quote

# Rows that are held for longer busy the garbage collector, and fall out of the cache.
_MOST_HELD = 256 + MOST_FOOTER_ROWS


class Body:
    """Takes records that are not blank, starting with the sample that the header was found in."""

    def __init__(
        self, sample: Sequence[Record], empty: EmptyRows, header: Header, wanted: Wanted, unit: str
    ) -> None:
        self._header, self._unit, self._wanted, self.empty = header, unit, wanted, empty
        self._top = sample[header.start - 1][0] if header.start else 0
        self.sample, self.places = sample[header.start :], header.places
        self._keys, self._repeats = [fold(name) for name in filled(header.row)], 0
        # The fields that may hold text, and the widths that a closing delimiter may give.
        self.width, self.widths = header.width, {header.width}
        if header.row:
            named = max(place for place, name in enumerate(header.row) if name.strip()) + 1
            self.widths = {named, len(header.row), max(header.width, named)}
            self.width = min(max(header.width, named), len(header.row))
        # A row of this width that does not end in the header's last name is a person.
        self.last_name = header.row[self.width - 1 : self.width]
        self._lines: list[int] = []
        self._columns: list[list[Cells]] = [[] for _ in self.places]
        self._left_out(sample[: header.titles], "a title")
        if header.row:
            answers = self.places[: len(wanted.layout.columns)] if wanted.private else ()
            more = further_header_rows(header.row, [row for _, row in self.sample], answers)
            self._left_out(self.sample[:more], "part of the header")
            self.sample = self.sample[more:]
        self._trimmings = Trimmings(self.sample, header, wanted, unit)

    def blocks(self, rest: Iterator[Record | Block]) -> Iterator[Block]:
        """`rest` follows the sample. Its blocks are all people, and too early to be a footer."""
        sample = self.sample
        if self._header.row and (kind := self._trimmings.below_header()):
            self._left_out(sample[:1], kind)
            sample = sample[1:]
        # The last rows are held back until it is known whether they are a footer.
        held: list[Record] = []
        try:
            for item in chain(sample, rest):
                if isinstance(item, Block):
                    self._keep(held, 0)
                    yield from (self._block(), item)
                    continue
                held.append(item)
                if len(held) == _MOST_HELD:
                    self._keep(held, MOST_FOOTER_ROWS)
                    if len(self._lines) >= ROWS_PER_BLOCK:
                        yield self._block()
        except InvalidInputError:
            # An earlier fault is named first, wherever the blocks happen to end.
            self._keep(held, MOST_FOOTER_ROWS)
            raise
        self._keep(held, MOST_FOOTER_ROWS)
        end = self._trimmings.footer_start(held)
        self._left_out(held[end:], "a footer")
        self._keep(held[:end], 0)
        yield self._block()
        if lines := self._empty_people(held[end - 1][0] if end else 0):
            yield Block(lines, [Cells.of([""] * len(lines))] * len(self.places))
        if self._repeats:
            log.info("Left out %s repeat(s) of the header.", f"{self._repeats:,}")

    def _keep(self, held: list[Record], but_last: int) -> None:
        """Move the people among these rows into the next block."""
        width, last, count = self.width, self.last_name, max(0, len(held) - but_last)
        people = [
            record
            for record in held[:count]
            if (len(record[1]) == width and record[1][-1:] != last) or self._is_person(*record)
        ]
        del held[:count]
        self._lines += [line for line, _ in people]
        for place, column in zip(self.places, self._columns, strict=True):
            column.append(Cells.of([row[place] for _, row in people]))

    def _block(self) -> Block:
        block = Block(self._lines, list(map(Cells.joined, self._columns)))
        self._lines, self._columns = [], [[] for _ in self.places]
        return block

    def _is_person(self, line: int, row: list[str]) -> bool:
        """The slow check, for a row of an odd width or one that ends like the header."""
        if row == [""] and 1 not in self.widths:
            return False
        if len(row) not in self.widths or filled(row[self.width :]):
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
        width = self.width
        others = "the header has" if self._header.row else "most have"
        cause = " A text or number that holds the delimiter needs quotes." * (len(row) > width)
        cause += " If rows begin with their names, give --row-names." * (self._header.width > width)
        return (
            f"{self._unit} {line:,} has {len(row)} field(s), and {others} {width}.{cause} Mend it, "
            f"or give --skip-lines {line} if it is not a person, or the right --delimiter."
        )

    def _empty_people(self, last: int) -> Sequence[int]:
        """A person with no value has an empty row, unless a group or an id is given for each."""
        layout = self._wanted.layout
        if layout.group_column is not None or layout.id_column is not None:
            return []
        rows = [row for _, row in self.sample if len(row) in self.widths]
        others = set(range(min(self.widths))) - set(self.places[: len(layout.columns)])
        told_apart = any(all(row[place].strip() for row in rows) for place in others)
        ask = self._wanted.private and not told_apart
        return self.empty.people(self.widths, self._top, last, ask=ask)

    def _left_out(self, records: Sequence[Record], kind: str) -> None:
        if records:
            (line, row), more = records[0], f" and {len(records) - 1} more" * (len(records) > 1)
            text = quote(" ".join(filled(row)))
            log.info("Left out %s %s%s as %s: %s.", self._unit, f"{line:,}", more, kind, text)
