"""Reading whole lines of text, and splitting them into rows.

Arrow splits the plain lines, in which there is nothing to find. Every other line is read alone by
the `csv` module, so an odd cell slows no row but its own.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow

from ldptest_client._table.cells import as_bits, cut, encoded, matches, take, texts_of
from ldptest_client._table.code_pages import ADVICE, marked_encoding
from ldptest_client._table.layout import DELIMITERS, Format
from ldptest_client._table.rows.header import Header
from ldptest_client._table.scan import MOST_FOOTER_ROWS, Block, Record
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Bits, Integers

_LONGEST_ROW, _MOST_PLAIN_FIELDS = 2**24, 1000
# A plain line begins with a byte that begins no kind of space, so it is not empty. Its quotes
# enclose whole fields, which do not begin with a space.
_SEEN, _QUOTED = r'[^\x00-\x20"{0}\xc2\xe1-\xe3\xef]', r'([^"\n]|"")*"'
_FIRST_FIELD = rf'( *{_SEEN}[^"\n{{0}}]*|"{_SEEN}{_QUOTED})'
_NEXT_FIELD = rf'[{{0}}]([^"\n{{0}}]*|""|"[^" \n]{_QUOTED})'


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
        text += "\n" * (text[-1:] not in "\n")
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
        self._raw = raw = encoded(text)
        self._lines = cut(raw, np.flatnonzero(np.frombuffer(raw, np.uint8) == ord("\n")) + 1)
        self._unread = np.ones(len(self._lines), np.bool_)
        self._first, self._beyond = last - len(self._lines) + 1, beyond
        self._dialect = csv.reader((), delimiter=delimiter, skipinitialspace=True).dialect

    def records(self, places: Integers | None = None) -> Iterator[Record]:
        """The rows that begin on these lines. Stray quotes are forgiven within a line only."""
        places = np.flatnonzero(self._unread) if places is None else places
        for place, line in zip(places.tolist(), texts_of(take(self._lines, places)), strict=True):
            if self._unread[place]:
                self._unread[place] = False
                try:
                    row = next(csv.reader([line.lstrip(" ")], self._dialect))
                    is_open = row and row[-1].endswith("\n")
                    yield self._first + place, self._of_several_lines(place) if is_open else row
                except csv.Error:
                    raise InvalidInputError(
                        f"line {self._first + place:,} opens a quote that is not closed. Mend it, "
                        f"or give --skip-lines {self._first + place} if it is not a person."
                    ) from None

    def _of_several_lines(self, start: int) -> list[str]:
        """Strictly, since a quote that was never closed would swallow the people below it."""
        within = (texts_of(self._lines[at : at + 1])[0] for at in range(start, len(self._lines)))
        loose_end = re.compile(f'" +(?={re.escape(self._dialect.delimiter)}|$)')
        lines = (loose_end.sub('"', line.lstrip(" ")) for line in chain(within, self._beyond))
        row = next(reader := csv.reader(lines, self._dialect, strict=True))
        self._unread[start : start + reader.line_num] = False
        return row

    def split(self, header: Header) -> tuple[list[Record], Block | None]:
        """Whole records for the odd lines and for any that could be a footer, and a block."""
        records = list(self.records(np.flatnonzero(~self._plain(header))))
        records += self.records(np.flatnonzero(self._unread)[-MOST_FOOTER_ROWS:])
        if not len(places := np.flatnonzero(self._unread)):
            return sorted(records), None
        names = list(map(str, range(header.width)))
        types = {names[place]: pa.large_string() for place in header.places}
        table = arrow.read_csv(
            pa.concat_arrays([take(self._lines, places)]).buffers()[2],
            arrow.ReadOptions(use_threads=False, block_size=2**30, column_names=names),
            arrow.ParseOptions(delimiter=self._dialect.delimiter),
            arrow.ConvertOptions(check_utf8=False, column_types=types, include_columns=list(types)),
        )
        columns = (table[names[place]].chunk(0) for place in header.places)
        columns = (pc.ascii_ltrim(cells, " ") if b" " in self._raw else cells for cells in columns)
        return sorted(records), (self._first + places, [c.view(pa.large_binary()) for c in columns])

    def _plain(self, header: Header) -> Bits:
        """The lines that are surely one whole row, and neither empty nor the header over again."""
        delimiter = self._dialect.delimiter
        if delimiter not in DELIMITERS.values() or header.width > _MOST_PLAIN_FIELDS:
            return ~self._unread
        row = (_FIRST_FIELD + _NEXT_FIELD * (header.width - 1)).format(delimiter)
        plain = matches(self._lines, row)
        for name in (encoded(name.split('"')[-1]) for name in header.last_name):
            for end in (name + b"\n", name + b'"\n') if name in self._raw else ():
                plain &= ~as_bits(pc.ends_with(self._lines, end))
        return plain
