"""CSV and its kin: text with one row a line."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import IO, cast

from ldptest_client._table import code_pages
from ldptest_client._table.formats import kinds
from ldptest_client._table.formats.json_lines import scan_json_lines
from ldptest_client._table.formats.plain import Stretch, read_plain
from ldptest_client._table.layout import DELIMITERS, Format, Wanted
from ldptest_client._table.rows.body import Body
from ldptest_client._table.rows.empty_rows import EmptyRows, is_empty
from ldptest_client._table.rows.header import find_header, header_index, usual_width
from ldptest_client._table.rows.row_names import has_row_names
from ldptest_client._table.scan import SAMPLE_ROWS, Block, Record, Scan, filled
from ldptest_protocol.errors import InvalidInputError

FIRST_LINES, CHUNK_CHARACTERS = 5 * SAMPLE_ROWS, 2**21
# An odd cell sends only a small piece to the careful reader, or it would show in the time taken.
SMALL_CHARACTERS, _PIECES = 2**14, 12
_LONGEST_ROW = 2**24
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_JSON_LINES = re.compile(r'((#|//|```).*\n)*\s*\{ *"')
_NOT_A_TABLE = re.compile(r'\s*\[?\s*\{\s*"|\s*<(\?xml|!doctype|html|table)', re.IGNORECASE)
# Text has few of these, although it may have stray NULs and a terminal's escapes.
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
# How R's write.table begins its lines, unless it is told otherwise.
_SPACED = re.compile(r'"[^"\n]*"(( "[^"\n]*")+\n|\n("[^"\n]*" \S.*\n){2})')


def scan_text(file: IO[bytes], start: bytes, wanted: Wanted) -> Scan:
    form = wanted.form
    csv.field_size_limit(_LONGEST_ROW)
    chunks = _chunks(file, code_pages.marked_encoding(start), form)
    first = list(islice(chunks, FIRST_LINES))
    opening = "".join(first[:SAMPLE_ROWS])[: len(start)]
    if _JSON_LINES.match(opening):
        return scan_json_lines(chain(first, chunks), wanted)
    if _NOT_A_TABLE.match(opening):
        raise InvalidInputError(f"the file is a JSON, XML or HTML document. {kinds.ADVICE}")
    if form.delimiter is None and len(_CONTROLS.findall(opening)) > 4 + len(opening) / 50:
        raise InvalidInputError(f"the file is not text, and its kind is unknown. {kinds.ADVICE}")
    delimiter = form.delimiter
    if first and (hint := _EXCEL_HINT.fullmatch(first[0])):
        delimiter, first[0] = delimiter or hint[1], "\n"
    delimiter = delimiter or (" " if _SPACED.match(opening) else _find_delimiter(first, wanted))
    empty, body = EmptyRows(form, "line"), None

    def shortcut(chunk: str, line: int) -> Stretch | None:
        return read_plain(chunk, line, delimiter, body) if body else None

    def check_span(line: int, row: list[str]) -> None:
        if body and wanted.private:
            _check_not_several_rows(line, delimiter.join(row), delimiter, min(body.widths))

    rows = _rows(chain(first, chunks), delimiter, empty, shortcut, check_span)
    sample = list(_sample(rows))
    header = find_header(sample, wanted, "line")
    if header.row and has_row_names(header, sample, first, delimiter, wanted):
        header.row.insert(0, "")
        header = find_header(sample, wanted, "line")
    if not header.row and form.delimiter is None and delimiter == ",":
        _check_not_decimal_commas(sample, header.places)
    name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), repr(delimiter))
    description = f"{name}-separated text" if header.width > 1 else "text of one column"
    body = Body(sample, empty, header, wanted, "line")
    for record in sample[: header.titles] + sample[header.start :]:
        check_span(*record)
    return Scan(description, "line", header.names, body.blocks(rows), body.sample, delimiter)


def _chunks(file: IO[bytes], marked: str, form: Format) -> Iterator[str]:
    """The first lines one by one, and then many whole lines at a time. A skipped one is empty."""
    encoding = marked if form.encoding in (None, "utf-8") else form.encoding
    with io.TextIOWrapper(file, encoding, "surrogateescape") as text:
        done = 0
        try:
            while chunk := text.read(CHUNK_CHARACTERS if done >= FIRST_LINES else 0) + (
                end := text.readline(_LONGEST_ROW)
            ):
                first, done = done + 1, done + chunk.count("\n") + (chunk[-1] != "\n")
                if len(end) == _LONGEST_ROW:
                    raise InvalidInputError(f"line {done:,} is over {_LONGEST_ROW:,} characters")
                if any(span.start <= done and first < span.stop for span in form.skip_lines):
                    lines = enumerate(io.StringIO(chunk), first)
                    chunk = "".join("\n" if form.skips(number) else line for number, line in lines)
                yield chunk
        except UnicodeError:
            raise InvalidInputError(
                f"the text after line {done:,} is cut short or not {encoding}. {code_pages.ADVICE}"
            ) from None


def _rows(
    chunks: Iterable[str],
    delimiter: str,
    empty: EmptyRows | None = None,
    shortcut: Callable[[str, int], Stretch | None] = lambda *_: None,
    check_span: Callable[[int, list[str]], None] = lambda *_: None,
) -> Iterator[Record | Block]:
    """The rows that are not blank. Stray spaces and quotes are forgiven within a line only."""
    taken: list[str] = []
    blocks: list[Block] = []
    number = 1

    def take(chunks: Iterable[str]) -> Iterator[str]:
        nonlocal number
        for chunk in chunks:
            if not taken and (plain := shortcut(chunk, number)):
                blocks.append(plain.people)
                number, chunk = number + plain.lines, plain.rest
            elif len(chunk) > SMALL_CHARACTERS and len(pieces := list(_pieces(chunk))) > 1:
                yield from take(pieces)
                continue
            for line in io.StringIO(chunk):
                taken.append(line := line.lstrip(" "))
                yield line

    try:
        for row in csv.reader(take(chunks), delimiter=delimiter, skipinitialspace=True):
            if blocks:
                yield blocks.pop()
            if len(taken) > 1:
                # A quote that was never closed would swallow the people below it.
                tidy = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', "".join(taken), flags=re.M)
                next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True, strict=True))
                check_span(number, row)
            if not is_empty(row):
                yield number, row
            elif empty:
                empty.add(number, len(row))
            number += len(taken)
            taken.clear()
    except csv.Error:
        raise InvalidInputError(
            f"line {number:,} opens a quote that is not closed. Mend it, or give --skip-lines "
            f"{number} if it is not a person."
        ) from None


def _pieces(chunk: str) -> Iterator[str]:
    """About equal parts, of whole lines."""
    start = 0
    while start < len(chunk):
        end = chunk.find("\n", start + len(chunk) // _PIECES) + 1 or len(chunk)
        yield chunk[start:end]
        start = end


def _sample(rows: Iterator[Record | Block]) -> Iterator[Record]:
    """No shortcut is taken until the header has been found among these."""
    return cast(Iterator[Record], islice(rows, SAMPLE_ROWS))


def _find_delimiter(lines: Sequence[str], wanted: Wanted) -> str:
    """The one that gives a header with the wanted names, and rows of its width."""

    def merit(delimiter: str) -> tuple[bool, bool, bool]:
        sample: list[Record] = []
        with suppress(InvalidInputError):
            sample.extend(_sample(_rows(lines, delimiter)))
        if not sample:
            return False, False, False
        index = None if wanted.form.header is False else header_index(sample, wanted)
        below = sample[index or 0 :]
        width = usual_width(below)
        share = sum(len(row) == width for _, row in below) / len(below)
        # A header of one name, above cells that hold commas, is still a table of one column.
        named = len(below[0][1]) > 1 or (delimiter == "\t" and width > 1)
        is_table = width > 1 and share >= 0.5 if index is None else named
        return index is not None, is_table, share >= 0.9 and (width > 1) == is_table

    return max(DELIMITERS.values(), key=merit)


def _check_not_several_rows(line: int, text: str, delimiter: str, width: int) -> None:
    """One person's stray quote, closed by another's, would swallow all who lie between."""
    lines = text.split("\n")
    if len(lines) > 1 and all(each.count(delimiter) + 1 >= width for each in filled(lines)):
        raise InvalidInputError(
            f"line {line:,} opens a quote that is closed on line {line + len(lines) - 1:,}, "
            "although each line looks like a whole row. Remove the quotes if they are rows, or "
            "the line breaks if they are one cell."
        )


def _check_not_decimal_commas(sample: Sequence[Record], places: Sequence[int]) -> None:
    lines = [",".join(row) for _, row in sample]
    if set(places) == {0} and all(re.fullmatch(r"-?[\d.]+,\d+", line) for line in lines):
        raise InvalidInputError(
            f"line {sample[0][0]:,}, {lines[0]!r}, may be two numbers or one with a decimal comma. "
            "Give --delimiter comma for two, or --delimiter semicolon for one."
        )
