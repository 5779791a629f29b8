"""CSV and its kin: text with one row a line."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import IO

from ldptest_client._table.formats.json_lines import scan_json_lines
from ldptest_client._table.formats.kinds import is_json_lines
from ldptest_client._table.formats.text import Chunk, Text
from ldptest_client._table.layout import DELIMITERS, Wanted
from ldptest_client._table.rows.body import Body
from ldptest_client._table.rows.empty_rows import EmptyRows
from ldptest_client._table.rows.header import find_header, header_index, usual_width
from ldptest_client._table.rows.row_names import has_row_names
from ldptest_client._table.scan import SAMPLE_ROWS, Record, Scan
from ldptest_protocol.errors import InvalidInputError

FIRST_LINES, CHUNK_CHARACTERS = 5 * SAMPLE_ROWS, 2**21
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# How R's write.table begins its lines, unless it is told otherwise.
_SPACED = re.compile(r'"[^"\n]*"(( "[^"\n]*")+\n|\n("[^"\n]*" \S.*\n){2})')


def scan_text(file: IO[bytes], start: bytes, wanted: Wanted) -> Scan:
    text, delimiter = Text(file, start, wanted.form), wanted.form.delimiter
    first = list(islice(text, FIRST_LINES))
    rest = iter(lambda: text.read(CHUNK_CHARACTERS), "")
    if is_json_lines(opening := "".join(first)[: len(start)], delimiter):
        return scan_json_lines(chain(first, chain.from_iterable(map(io.StringIO, rest))), wanted)
    if first and (hint := _EXCEL_HINT.fullmatch(first[0])):
        delimiter, first[0] = delimiter or hint[1], "\n"
    delimiter = delimiter or (" " if _SPACED.match(opening) else _find_delimiter(first, wanted))
    chunks = (Chunk(part, text.lines, delimiter, text) for part in chain(["".join(first)], rest))
    empty, head = EmptyRows(wanted.form), list[Record]()
    while len(head) < SAMPLE_ROWS and (chunk := next(chunks, None)):
        head += empty.sift(chunk.records())
    header = find_header(sample := head[:SAMPLE_ROWS], wanted, "line")
    if header.row and has_row_names(header, sample, first, delimiter, wanted):
        for _, row in sample[header.titles : header.start]:
            row.insert(0, "")
        header = find_header(sample, wanted, "line")
    if not header.row and wanted.form.delimiter is None and delimiter == ",":
        _check_not_decimal_commas(sample, header.places)
    name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), repr(delimiter))
    description = f"{name}-separated text" if header.usual_width > 1 else "text of one column"
    body = Body(head, header, wanted, "line", delimiter)
    return body.scan(description, (chunk.split(header) for chunk in chunks), empty)


def _find_delimiter(lines: Sequence[str], wanted: Wanted) -> str:
    """The one that gives a header with the wanted names, and rows of its width."""

    def merit(delimiter: str) -> tuple[bool, bool, bool]:
        sample: list[Record] = []
        records = Chunk("".join(lines), len(lines), delimiter).records()
        with suppress(InvalidInputError):
            sample.extend(islice(EmptyRows(wanted.form).sift(records), SAMPLE_ROWS))
        if not sample:
            return False, False, False
        index = None if wanted.form.header is False else header_index(sample, wanted)
        width = usual_width(below := sample[index or 0 :])
        share = sum(len(row) == width for _, row in below) / len(below)
        # A header of one name, above cells that hold commas, is still a table of one column.
        named = len(below[0][1]) > 1 or (delimiter == "\t" and width > 1)
        is_table = width > 1 and share >= 0.5 if index is None else named
        return index is not None, is_table, share >= 0.9 and (width > 1) == is_table

    return max(DELIMITERS.values(), key=merit)


def _check_not_decimal_commas(sample: Sequence[Record], places: Sequence[int]) -> None:
    lines = [",".join(row) for _, row in sample]
    if set(places) == {0} and all(re.fullmatch(r"-?[\d.]+,\d+", line) for line in lines):
        raise InvalidInputError(
            f"line {sample[0][0]:,}, {lines[0]!r}, may be two numbers or one with a decimal comma. "
            "Give --delimiter comma for two, or --delimiter semicolon for one."
        )
