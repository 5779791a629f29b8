"""Spreadsheets: xlsx, and the other kinds that calamine reads."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ldptest_client._table.body import Body
from ldptest_client._table.empty_rows import EmptyRows
from ldptest_client._table.header import Wanted, find_header, header_index
from ldptest_client._table.layout import LineSet
from ldptest_client._table.scan import SAMPLE_ROWS, Record, Scan, as_cell, filled
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, quote, suggest


def scan_workbook(file: BinaryIO, wanted: Wanted) -> Scan:
    try:
        with CalamineWorkbook.from_filelike(file) as workbook:
            sheet = _choose_sheet(workbook, wanted)
    except PasswordError:
        raise InvalidInputError("the workbook has a password. Save a copy without.") from None
    except CalamineError as error:
        raise InvalidInputError(
            f"the file cannot be read as a workbook ({error}). If it is a zip archive, unpack it."
        ) from None
    empty = EmptyRows(wanted.form, "row")
    records = _records(sheet, wanted.form.skip_lines, empty)
    sample = list(islice(records, SAMPLE_ROWS))
    header = find_header(sample, wanted, "row")
    blocks = Body(sample, records, empty, header, wanted, "row").blocks()
    return Scan(f"sheet {quote(sheet.name)}", "row", header.names, blocks, sample[header.start :])


def _choose_sheet(workbook: CalamineWorkbook, wanted: Wanted) -> CalamineSheet:
    """The sheet that was named, or else the only one that has the wanted columns."""
    if (name := wanted.form.sheet) is not None:
        index = LabelIndex(workbook.sheet_names).find(name)
        if index is None:
            choices = suggest(name, workbook.sheet_names)
            raise InvalidInputError(f"the workbook has no sheet {quote(name)}. {choices}")
        return workbook.get_sheet_by_index(index)
    sheets = [
        workbook.get_sheet_by_name(about.name)
        for about in workbook.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    sheets = [sheet for sheet in sheets if sheet.height]
    if not sheets:
        raise InvalidInputError("the workbook is empty, or its sheets are hidden (see --sheet)")
    fitting = [sheet for sheet in sheets if _has_columns(sheet, wanted)]
    if len(fitting) > 1:
        names = ", ".join(quote(sheet.name) for sheet in fitting[:12])
        raise InvalidInputError(f"the sheets {names} all fit. Choose one with --sheet NAME.")
    # The largest is where the nearest names are likeliest to be.
    return fitting[0] if fitting else max(sheets, key=lambda sheet: sheet.height)


def _has_columns(sheet: CalamineSheet, wanted: Wanted) -> bool:
    sample = list(islice(_records(sheet, wanted.form.skip_lines), SAMPLE_ROWS))
    return wanted.form.header is False or header_index(sample, wanted) is not None


def _records(
    sheet: CalamineSheet, skipped: LineSet, empty: EmptyRows | None = None
) -> Iterator[Record]:
    """The rows that are not blank, from column A. A merged cell counts in each of its rows."""
    # calamine starts at row 1, but at the first column that is in use.
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    merged = defaultdict(list)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        merged[top + 1].append((left, bottom + 1))
    carried: list[tuple[int, int, str]] = []
    for number, values in enumerate(sheet.iter_rows(), start=1):
        row = margin + [value if type(value) is str else as_cell(value) for value in values]
        in_use = bool(filled(row))
        carried = [(place, last, cell) for place, last, cell in carried if number <= last]
        for place, _, cell in carried:
            row[place] = cell
        carried += [(at, last, row[at]) for at, last in merged.get(number, ()) if at < len(row)]
        if in_use and number not in skipped:
            yield number, row
        elif empty:
            empty.add(number, len(row))
