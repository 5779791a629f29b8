"""Spreadsheets: xlsx, and the other kinds that calamine reads."""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import IO, Any
from zipfile import ZipFile

import python_calamine as calamine

from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.body import Body
from ldptest_client._table.rows.empty_rows import EmptyRows
from ldptest_client._table.rows.header import find_header, header_index
from ldptest_client._table.scan import SAMPLE_ROWS, Record, Scan, as_cell, filled
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, quote, suggest

_ROWS_PER_BATCH = 2**14
_VISIBLE = calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible
Sheet = calamine.CalamineSheet


def scan_workbook(file: IO[bytes], wanted: Wanted) -> Scan:
    file.seek(0)
    try:
        with calamine.load_workbook(file) as workbook:
            sheet = _choose_sheet(workbook, file, wanted)
    except calamine.PasswordError:
        raise InvalidInputError("the workbook has a password. Save a copy without.") from None
    except calamine.CalamineError as error:
        raise InvalidInputError(f"the file cannot be read as a workbook: {error}") from None
    empty = EmptyRows(wanted.form)
    records = empty.sift(_records(sheet, file, wanted))
    head = list(islice(records, SAMPLE_ROWS))
    batches = ((some, None) for some in iter(lambda: list(islice(records, _ROWS_PER_BATCH)), []))
    body = Body(head, find_header(head, wanted, "row"), wanted, "row")
    return body.scan(f"sheet {quote(sheet.name)}", batches, empty)


def _choose_sheet(workbook: calamine.CalamineWorkbook, file: IO[bytes], wanted: Wanted) -> Sheet:
    """The sheet that was named, or else the only one that has the wanted columns."""
    if (name := wanted.form.sheet) is not None:
        if (index := LabelIndex(workbook.sheet_names).find(name)) is None:
            choices = suggest(name, workbook.sheet_names)
            raise InvalidInputError(f"the workbook has no sheet {quote(name)}. {choices}")
        return workbook.get_sheet_by_index(index)
    shown = [each.name for each in workbook.sheets_metadata if (each.typ, each.visible) == _VISIBLE]
    if not (sheets := [sheet for sheet in map(workbook.get_sheet_by_name, shown) if sheet.height]):
        raise InvalidInputError("the workbook is empty, or its sheets are hidden (see --sheet)")

    def fits(sheet: Sheet) -> bool:
        records = EmptyRows(wanted.form).sift(_records(sheet, file, wanted))
        sample = list(islice(records, SAMPLE_ROWS))
        return wanted.form.header is False or header_index(sample, wanted) is not None

    if len(fitting := list(filter(fits, sheets))) > 1:
        names = ", ".join(quote(sheet.name) for sheet in fitting[:12])
        raise InvalidInputError(f"the sheets {names} all fit. Choose one with --sheet NAME.")
    # The largest is where the nearest names are likeliest to be.
    return max(fitting or sheets, key=lambda sheet: sheet.height)


def _records(sheet: Sheet, file: IO[bytes], wanted: Wanted) -> Iterator[Record]:
    """From column A, where calamine starts at the first in use. A merged cell fills its rows."""
    margin, merged = [""] * (sheet.start[1] if sheet.start else 0), defaultdict(list)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        merged[top + 1].append((left, bottom + 1))
    carried: list[tuple[int, int, str]] = []
    groups = LabelIndex(wanted.groups if wanted.group_column else ())
    for number, values in enumerate(_values(sheet, file), start=1):
        row = margin + [value if type(value) is str else as_cell(value) for value in values]
        carried = [(place, last, cell) for place, last, cell in carried if number <= last]
        # A merged title leaves an empty row, but a merged group leaves a person with no value.
        in_use = filled(row) or any(cell in groups for _, _, cell in carried)
        for place, _, cell in carried:
            row[place] = cell
        carried += [(at, last, row[at]) for at, last in merged.get(number, ()) if at < len(row)]
        # Spaces, since a lone "" would be a person with no value.
        yield number, row if in_use else [" "] * len(row)


def _values(sheet: Sheet, file: IO[bytes]) -> Iterator[Sequence[Any]]:
    """One time that Python cannot hold costs calamine the row, which is then read unformatted."""
    rows, unformatted = sheet.iter_rows(), None
    for index in count():
        try:
            yield next(rows)
        except StopIteration:
            return
        except BaseException as error:
            # Rust's panic has no class that can be imported.
            if type(error).__name__ not in ("OverflowError", "PanicException"):
                raise
            unformatted = unformatted or list(_without_formats(file, sheet.name).iter_rows())
            yield unformatted[index]


def _without_formats(file: IO[bytes], name: str) -> Sheet:
    with ZipFile(file) as original, ZipFile(content := io.BytesIO(), "w") as copy:
        for member in set(original.namelist()) - {"xl/styles.xml", "xl/styles.bin"}:
            copy.writestr(member, original.read(member))
    return calamine.load_workbook(io.BytesIO(content.getvalue())).get_sheet_by_name(name)
