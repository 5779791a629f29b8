"""Reading whole lines of text, and splitting them into rows.

Arrow splits the plain lines, in which there is nothing to find. Every other line is read alone by
the `csv` module, so an odd cell adds little time.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, tee
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow

from ldptest_client._table.cells import cells_of, cut, decoded, encoded, lines_match, take, texts_of
from ldptest_client._table.code_pages import ADVICE, marked_encoding
from ldptest_client._table.layout import DELIMITERS, Format
from ldptest_client._table.rows.body import MOST_FOOTER_ROWS, Batch
from ldptest_client._table.rows.header import Header
from ldptest_client._table.scan import Record
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Bits, Integers

_LONGEST_ROW = 2**24
# The pattern for a much wider row is slower than the `csv` module.
_MOST_PLAIN_FIELDS = 200
# The fields of a plain line, with the delimiter to be filled in. Quotes enclose a whole one, and
# then it does not begin with a space. None has a NUL, after which older Arrows lose a row.
_BARE, _QUOTED = r'[^\x00"\n{0}]*', r'([^\x00"\n]|"")*"'
_FIELD = rf'({_BARE}|""|"[^\x00" \n]{_QUOTED})'
# One of them has bytes that begin no kind of space, so the line is not empty.
_SEEN = r'([^\x00-\x20"{0}\xc2\xe1-\xe3]|\xe3[^\x00-\x80])'
_FILLED_FIELD = f'( *{_SEEN}{_BARE}|"{_SEEN}{_QUOTED})'


class Text:
    """Gives lines that all end in a line break, and counts them. A skipped one is empty."""

    def __init__(self, file: IO[bytes], start: bytes, form: Format) -> None:
        csv.field_size_limit(_LONGEST_ROW)
        encoding = marked_encoding(start) if form.encoding in (None, "utf-8") else form.encoding
        self._file = io.TextIOWrapper(file, encoding, "surrogateescape")
        self._form, self.lines = form, 0

    def __iter__(self) -> Iterator[str]:
        return iter(self.read, "")

    def read(self, characters: int = 0) -> str:
        """So many characters, and the rest of the line."""
        try:
            text = self._file.read(characters) + (end := self._file.readline(_LONGEST_ROW))
        except UnicodeError:
            cause = f"cut short or not {self._file.encoding}. {ADVICE}"
            raise InvalidInputError(f"the text after line {self.lines:,} is {cause}") from None
        if text and not text.endswith("\n"):
            text += "\n"
        first, self.lines = self.lines + 1, self.lines + text.count("\n")
        if len(end) == _LONGEST_ROW:
            raise InvalidInputError(f"line {self.lines:,} is over {_LONGEST_ROW:,} characters")
        if any(span.start <= self.lines and first < span.stop for span in self._form.skip_lines):
            lines = enumerate(io.StringIO(text), first)
            return "".join("\n" if self._form.skips(number) else line for number, line in lines)
        return text


class Chunk:
    """The lines up to line `last`. A quote that is opened in them may be closed `beyond`."""

    def __init__(self, text: str, last: int, delimiter: str, beyond: Iterable[str] = ()) -> None:
        self._raw = encoded(text)
        self._ends = np.flatnonzero(np.frombuffer(self._raw, np.uint8) == ord("\n")) + 1
        self._lines = cut(self._raw, self._ends)
        self._unread = np.ones(len(self._lines), np.bool_)
        self._first, self._beyond = last - len(self._lines) + 1, beyond
        self._dialect = csv.reader((), delimiter=delimiter, skipinitialspace=True).dialect
        self._loose_end = re.compile(f'" +(?={re.escape(delimiter)}|$)')

    def records(self, places: Integers | None = None) -> Iterator[Record]:
        """The rows that begin on these lines. Stray quotes are forgiven within a line only."""
        places, end = np.flatnonzero(self._unread) if places is None else places, 0
        self._unread[places] = False
        for place, line in zip(places.tolist(), texts_of(take(self._lines, places)), strict=True):
            if place < end:
                continue
            try:
                row = next(csv.reader([line.lstrip(" ")], self._dialect))
                if row and row[-1].endswith("\n"):
                    row, end = self._of_several_lines(place)
                    self._unread[place:end] = False
            except csv.Error:
                raise InvalidInputError(
                    f"line {self._first + place:,} opens a quote that is not closed. Mend it, or "
                    f"give --skip-lines {self._first + place} if it is not a person."
                ) from None
            yield self._first + place, row

    def _of_several_lines(self, start: int) -> tuple[list[str], int]:
        """The row, and the place of the next."""
        within = (decoded(self._lines[place].as_py()) for place in range(start, len(self._lines)))
        ahead, lines = tee(line.lstrip(" ") for line in chain(within, self._beyond))
        # A quote that is never closed would swallow the people below it.
        tidy = (self._loose_end.sub('"', line) for line in ahead)
        next(csv.reader(tidy, self._dialect, strict=True))
        reader = csv.reader(lines, self._dialect)
        return next(reader), start + reader.line_num

    def split(self, header: Header) -> Batch:
        """Whole records for the odd lines and for any that could be a footer, and a block."""
        records = list(self.records(np.flatnonzero(~self._plain(header))))
        records += self.records(np.flatnonzero(self._unread)[-MOST_FOOTER_ROWS:])
        if not len(places := np.flatnonzero(self._unread)):
            return sorted(records), None
        names = list(map(str, range(header.usual_width)))
        types = {names[place]: pa.large_string() for place in header.places}
        table = arrow.read_csv(
            # An empty line comes first, or Arrow would drop a cell's byte-order mark.
            pa.concat_arrays([cells_of(["\n"]), take(self._lines, places)]).buffers()[2],
            arrow.ReadOptions(use_threads=False, block_size=2**30, column_names=names),
            arrow.ParseOptions(delimiter=self._dialect.delimiter),
            arrow.ConvertOptions(check_utf8=False, column_types=types, include_columns=list(types)),
        )
        assert len(table) == len(places)
        columns = (table[names[place]].chunk(0) for place in header.places)
        columns = (pc.ascii_ltrim(cells, " ") if b" " in self._raw else cells for cells in columns)
        return sorted(records), (self._first + places, [c.view(pa.large_binary()) for c in columns])

    def _plain(self, header: Header) -> Bits:
        """The lines that are surely one whole row, and neither empty nor the header over again."""
        delimiter, width, usual = self._dialect.delimiter, header.width, header.usual_width
        if delimiter not in DELIMITERS.values() or not width <= usual <= _MOST_PLAIN_FIELDS:
            return np.zeros(len(self._lines), np.bool_)
        rows = (
            "[{0}]".join(_FILLED_FIELD if place == filled else _FIELD for place in range(width))
            for filled in {0, *header.places[:2]}
        )
        pattern = f"({'|'.join(rows)})" + "[{0}]" * (usual - width)
        plain = lines_match(self._lines, pattern.format(delimiter))
        if header.row:
            name = re.escape(header.row[header.named - 1].split('"')[-1])
            further = f"[{delimiter}].*" if usual > header.named else ""
            repeats = re.finditer(encoded(f'{name}"?{further}\n'), self._raw)
            plain[self._ends.searchsorted([repeat.end() for repeat in repeats])] = False
        return plain
