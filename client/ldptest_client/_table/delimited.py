"""CSV and its kin: text with one row a line."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import BinaryIO

from ldptest_client._table.body import Body
from ldptest_client._table.code_pages import ADVICE, marked_encoding
from ldptest_client._table.empty_rows import EmptyRows
from ldptest_client._table.header import Wanted, find_header, header_index, usual_width
from ldptest_client._table.layout import DELIMITERS, LineSet
from ldptest_client._table.scan import SAMPLE_ROWS, Record, Scan, is_blank
from ldptest_protocol.errors import InvalidInputError

_LONGEST_ROW = 2**24
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_NOT_A_TABLE = re.compile(r'\s*(\[\s*)?\{\s*"|\s*<(\?xml|!doctype|html|table)', re.IGNORECASE)


def scan_text(file: BinaryIO, start: bytes, wanted: Wanted) -> Scan:
    form = wanted.form
    csv.field_size_limit(_LONGEST_ROW)
    lines = _lines(file, form.encoding, marked_encoding(start))
    first = list(islice(lines, 5 * SAMPLE_ROWS))
    if _NOT_A_TABLE.match("".join(first[:3])):
        raise InvalidInputError("the file is JSON, XML or HTML. Save it as CSV, xlsx or Parquet.")
    delimiter = form.delimiter
    if first and (hint := _EXCEL_HINT.fullmatch(first[0])):
        delimiter, first[0] = delimiter or hint[1], "\n"
    delimiter = delimiter or _find_delimiter(first, wanted)
    empty = EmptyRows(form, "line")
    records = _records(chain(first, lines), delimiter, form.skip_lines, empty)
    sample = list(islice(records, SAMPLE_ROWS))
    header = find_header(sample, wanted, "line")
    if header.record is None and form.delimiter is None and delimiter == ",":
        _check_not_decimal_commas(sample, header.places)
    name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), repr(delimiter))
    description = f"{name}-separated text" if header.width > 1 else "text of one column"
    blocks = Body(sample, records, empty, header, wanted, "line").blocks()
    return Scan(description, "line", header.names, blocks, sample[header.start :], delimiter)


def _lines(file: BinaryIO, given: str | None, marked: str) -> Iterator[str]:
    encoding = marked if given in (None, "utf-8") else given
    with io.TextIOWrapper(file, encoding, "surrogateescape") as text:
        number = 0
        try:
            while line := text.readline(_LONGEST_ROW):
                number += 1
                if len(line) == _LONGEST_ROW:
                    raise InvalidInputError(f"line {number:,} is over {_LONGEST_ROW:,} characters")
                yield line.lstrip(" ")
        except UnicodeError:
            raise InvalidInputError(
                f"the text after line {number:,} is cut short or not {encoding}. {ADVICE}"
            ) from None


def _records(
    lines: Iterable[str], delimiter: str, skipped: LineSet, empty: EmptyRows | None = None
) -> Iterator[Record]:
    """The rows that are not blank. Stray spaces and quotes are forgiven within a line only."""
    taken: list[str] = []

    def take() -> Iterator[str]:
        source = lines
        if skipped:
            source = ("\n" if n in skipped else line for n, line in enumerate(lines, start=1))
        for line in source:
            taken.append(line)
            yield line

    number = 1
    try:
        for row in csv.reader(take(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:
                # A quote that was never closed would swallow the people below it.
                tidy = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', "".join(taken), flags=re.M)
                next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True, strict=True))
            if row and (row[0].strip() or not is_blank(row)):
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


def _find_delimiter(lines: Sequence[str], wanted: Wanted) -> str:
    """The one that gives a header with the wanted names, and rows of its width."""

    def merit(delimiter: str) -> tuple[bool, bool, bool]:
        sample: list[Record] = []
        with suppress(InvalidInputError):
            sample.extend(islice(_records(lines, delimiter, wanted.form.skip_lines), SAMPLE_ROWS))
        if not sample:
            return False, False, False
        index = None if wanted.form.header is False else header_index(sample, wanted)
        below = sample[index or 0 :]
        width = usual_width(below)
        share = sum(len(row) == width for _, row in below) / len(below)
        # A header of one name, above cells that hold commas, is still a table of one column.
        is_table = width > 1 and share >= 0.5 if index is None else len(below[0][1]) > 1
        return index is not None, is_table, share >= 0.9 and (width > 1) == is_table

    return max(DELIMITERS.values(), key=merit)


def _check_not_decimal_commas(sample: Sequence[Record], places: Sequence[int]) -> None:
    if set(places) == {0} and all(
        re.fullmatch(r"-?[\d.]+,\d+", ",".join(row)) for _, row in sample
    ):
        line, row = sample[0]
        raise InvalidInputError(
            f"line {line:,}, {','.join(row)!r}, may be two numbers or one with a decimal comma. "
            "Give --delimiter comma for two, or --delimiter semicolon for one."
        )
