"""The rows below the header: which of them are people, and that each has all its fields."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from ldptest_client._table.cells import cells_of, take
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.empty_rows import EmptyRows
from ldptest_client._table.rows.header import Header
from ldptest_client._table.rows.trimmings import Trimmings, shown
from ldptest_client._table.scan import SAMPLE_ROWS, Block, Record, Scan, filled, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold

MOST_FOOTER_ROWS = 50
# Rows to be checked, in order, and any among them that are surely people and not a footer.
Batch = tuple[list[Record], Block | None]


class Body:
    """`head` is the file's first rows that are not empty, in which the header was found."""

    def __init__(
        self, head: list[Record], header: Header, wanted: Wanted, unit: str, delimiter: str = ""
    ) -> None:
        self._header, self._wanted, self._unit, self._delimiter = header, wanted, unit, delimiter
        self._top = head[header.start - 1][0] if header.start else 0
        self._first, self._sample = head[header.start :], head[header.start : SAMPLE_ROWS]
        self._trimmings, self._repeats = Trimmings(self._sample, header, wanted, unit), 0
        # A field too many would move an answer to a later group or id, and between spaces an
        # empty one vanishes.
        places = header.places[: len(wanted.names)]
        answer_first = min(places[: len(wanted.columns)]) < max(places)
        self._could_shift = wanted.private and (answer_first or delimiter == " ")
        self._check_spans(head[: header.titles] + self._first)
        if not header.row:
            self._trimmings.check_titles(head[: header.titles])
        self._left_out(head[: header.titles], "a title")
        self._left_out(head[header.titles + 1 : header.start], "part of the header")
        if header.row and (kind := self._trimmings.below_header()):
            self._left_out([self._first.pop(0)], kind)

    def scan(self, description: str, rest: Iterable[Batch], empty: EmptyRows) -> Scan:
        blocks = self._blocks(chain([(self._first, None)], rest), empty)
        found = self._header.row, self._sample, self._delimiter
        return Scan(description, self._unit, self._header.names, blocks, *found)

    def _blocks(self, batches: Iterable[Batch], empty: EmptyRows) -> Iterator[Block]:
        # The last rows are held back until it is known whether they are a footer.
        held: list[Record] = []
        for records, plain in batches:
            self._check_spans(records)
            held += empty.sift(records)
            yield self._block(held[:-MOST_FOOTER_ROWS], plain)
            del held[:-MOST_FOOTER_ROWS]
        end = self._trimmings.footer_start(held)
        self._left_out(held[end:], "a footer")
        yield self._block(held[:end])
        # A person with no value has an empty row, unless a group or an id is given for each.
        if self._wanted.group_column is None and self._wanted.id_column is None:
            doubted = self._wanted.private and end and not self._is_told_apart()
            doubted_to = held[end - 1][0] if doubted else 0
            lines = empty.people(self._header.widths, self._top, doubted_to, self._unit)
            yield lines, [cells_of([""] * len(lines))] * len(self._header.places)
        if self._repeats:
            log.info(f"Left out {self._repeats:,} repeat(s) of the header.")

    def _block(self, records: list[Record], plain: Block | None = None) -> Block:
        people = [(line, row) for line, row in records if self._is_person(line, row)]
        lines = np.array([line for line, _ in people], np.int64)
        columns = [cells_of(row[place] for _, row in people) for place in self._header.places]
        if plain is None:
            return lines, columns
        lines = np.append(lines, plain[0])
        order = np.argsort(lines, kind="stable")
        joined = map(pa.concat_arrays, zip(columns, plain[1], strict=True))
        return lines[order], [take(cells, order) for cells in joined]

    def _is_person(self, line: int, row: list[str]) -> bool:
        header, count = self._header, len(row)
        if row == [""] and 1 not in header.widths:
            return False
        if count not in header.widths or (count > header.width and filled(row[header.width :])):
            raise self._wrong_width(line, count, header.width, "the header has")
        if header.row and row[header.named - 1] == header.row[header.named - 1]:
            names = [fold(name) for name in filled(header.row)]
            alike = len(names) > 1 and [fold(cell).strip('"') for cell in filled(row)] == names
            if alike and not self._trimmings.has_label(row):
                self._repeats += 1
                return False
        if count != header.usual_width and self._could_shift:
            raise self._wrong_width(line, count, header.usual_width, "most have")
        return True

    def _wrong_width(self, line: int, count: int, width: int, others: str) -> InvalidInputError:
        others = others if self._header.row else "most have"
        cause = " A text or number that holds the delimiter needs quotes." if count > width else ""
        if self._header.usual_width > width:
            cause += " If rows begin with their names, give --row-names."
        return InvalidInputError(
            f"{self._unit} {line:,} has {count} field(s), and {others} {width}.{cause} Mend it, or "
            f"give --skip-lines {line} if it is not a person, or the right --delimiter."
        )

    def _check_spans(self, records: Sequence[Record]) -> None:
        """One person's stray quote, closed by another's, would swallow all who lie between."""
        delimiter, width = self._delimiter, self._header.named
        for line, row in records if self._wanted.private and delimiter else ():
            if "\n" not in (text := delimiter.join(row)):
                continue
            lines = [each for each in text.split("\n") if each.strip(f' "{delimiter}')]
            whole = [each.count(delimiter) + 1 >= width for each in lines]
            if all(whole) or (whole[0] and 2 * sum(whole) > len(whole) + 1):
                last = line + text.count("\n")
                raise InvalidInputError(
                    f"line {line:,} opens a quote that is closed on line {last:,}, although its "
                    "lines look like whole rows. Remove the quotes if they are rows, or the line "
                    "breaks if they are one cell."
                )

    def _is_told_apart(self) -> bool:
        """Whether another column is always filled, so that no person's row would be empty."""
        widths, answers = self._header.widths, self._header.places[: len(self._wanted.columns)]
        rows = [row for _, row in self._sample if len(row) in widths]
        others = set(range(self._header.named)) - set(answers)
        return any(all(row[place].strip() for row in rows) for place in others)

    def _left_out(self, records: Sequence[Record], kind: str) -> None:
        if records:
            (line, row), more = records[0], f" and {len(records) - 1} more" * (len(records) > 1)
            log.info(f"Left out {self._unit} {line:,}{more} as {kind}: {shown(row)}.")
