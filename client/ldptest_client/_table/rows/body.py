"""The rows below the header: which of them are people, and that each has all its fields."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from ldptest_client._table.cells import cells_of, take
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.empty_rows import EmptyRows
from ldptest_client._table.rows.header import Header
from ldptest_client._table.rows.trimmings import Trimmings, shown
from ldptest_client._table.scan import (
    MOST_FOOTER_ROWS,
    SAMPLE_ROWS,
    Block,
    Record,
    Scan,
    filled,
    log,
)
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold

# Rows to be checked, in order, and any among them that are surely people and not a footer.
Batch = tuple[list[Record], Block | None]


@dataclass
class Body:
    header: Header
    empty: EmptyRows
    wanted: Wanted
    unit: str
    delimiter: str | None = None
    _repeats: int = 0

    def scan(self, description: str, head: list[Record], rest: Iterable[Batch]) -> Scan:
        """`head` is the file's first rows that are not empty, in which the header was found."""
        header, start = self.header, self.header.start
        self._top, self._sample = head[start - 1][0] if start else 0, head[start:SAMPLE_ROWS]
        self._trimmings = Trimmings(self._sample, header, self.wanted, self.unit)
        self._check_spans(head[: header.titles])
        self._left_out(head[: header.titles], "a title")
        self._left_out(head[header.titles + 1 : start], "part of the header")
        if header.row and (kind := self._trimmings.below_header()):
            self._check_spans(self._sample[:1])
            self._left_out(head[start : (start := start + 1)], kind)
        blocks = self._blocks(chain([(head[start:], None)], rest))
        return Scan(
            description, self.unit, header.names, blocks, header.row, self._sample, self.delimiter
        )

    def _blocks(self, batches: Iterable[Batch]) -> Iterator[Block]:
        # The last rows are held back until it is known whether they are a footer.
        held: list[Record] = []
        for records, plain in batches:
            self._check_spans(records)
            held += self.empty.sift(records)
            yield self._block(held[:-MOST_FOOTER_ROWS], plain)
            del held[:-MOST_FOOTER_ROWS]
        end = self._trimmings.footer_start(held)
        self._left_out(held[end:], "a footer")
        yield self._block(held[:end])
        # A person with no value has an empty row, unless a group or an id is given for each.
        if self.wanted.names == list(self.wanted.columns):
            doubted_to = held[end - 1][0] if end and self._may_hide_people() else 0
            lines = self.empty.people(set(self.header.widths), self._top, doubted_to, self.unit)
            yield lines, [cells_of([""] * len(lines))] * len(self.header.places)
        if self._repeats:
            log.info(f"Left out {self._repeats:,} repeat(s) of the header.")

    def _block(self, records: list[Record], plain: Block | None = None) -> Block:
        width, last = self.header.width, self.header.last_name
        people = [
            (line, row)
            for line, row in records
            if (len(row) == width and row[-1:] != last) or self._is_person(line, row)
        ]
        lines = np.array([line for line, _ in people], np.int64)
        columns = [cells_of(row[place] for _, row in people) for place in self.header.places]
        if plain is None:
            return lines, columns
        order = np.argsort(lines := np.append(lines, plain[0]), kind="stable")
        joined = map(pa.concat_arrays, zip(columns, plain[1], strict=True))
        return lines[order], [take(cells, order) for cells in joined]

    def _is_person(self, line: int, row: list[str]) -> bool:
        """The slow check, for a row of an odd width or one that ends like the header."""
        header, width = self.header, self.header.width
        if row == [""] and 1 not in header.widths:
            return False
        if len(row) not in header.widths or filled(row[width:]):
            others = "the header has" if header.row else "most have"
            cause = " A text or number that holds the delimiter needs quotes." * (len(row) > width)
            cause += " If rows begin with their names, give --row-names." * (
                header.usual_width > width
            )
            raise InvalidInputError(
                f"{self.unit} {line:,} has {len(row)} field(s), and {others} {width}.{cause} Mend "
                f"it, or give --skip-lines {line} if it is not a person, or the right --delimiter."
            )
        keys = [fold(name) for name in filled(header.row)]
        repeat = len(keys) > 1 and [fold(cell).strip('"') for cell in filled(row)] == keys
        self._repeats += (repeat := repeat and not self._trimmings.has_label(row))
        return not repeat

    def _check_spans(self, records: Sequence[Record]) -> None:
        """One person's stray quote, closed by another's, would swallow all who lie between."""
        delimiter, width = self.delimiter or "", min(self.header.widths)
        for line, row in records if self.wanted.private and delimiter else ():
            lines = delimiter.join(row).split("\n")
            if len(lines) > 1 and all(each.count(delimiter) + 1 >= width for each in filled(lines)):
                raise InvalidInputError(
                    f"line {line:,} opens a quote that is closed on line {line + len(lines) - 1:,}"
                    ", although each line looks like a whole row. Remove the quotes if they are "
                    "rows, or the line breaks if they are one cell."
                )

    def _may_hide_people(self) -> bool:
        """Whether rows to be sent have no other column that is always filled."""
        rows = [row for _, row in self._sample if len(row) in self.header.widths]
        others = set(range(min(self.header.widths))) - set(
            self.header.places[: len(self.wanted.columns)]
        )
        return self.wanted.private and not any(
            all(row[at].strip() for row in rows) for at in others
        )

    def _left_out(self, records: Sequence[Record], kind: str) -> None:
        if records:
            (line, row), more = records[0], f" and {len(records) - 1} more" * (len(records) > 1)
            log.info(f"Left out {self.unit} {line:,}{more} as {kind}: {shown(row)}.")
