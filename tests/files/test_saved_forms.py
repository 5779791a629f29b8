"""One small table, saved in many ways, always gives the same people."""

import codecs
import csv
import datetime
import decimal
import gzip
import io
import sys
import unicodedata
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldptest import InvalidInputError

HEADER = ["id", "group", "café", "income"]
FOODS = ["Crème brûlée", "Pie, apple", "O'Neil", None, "Pie, apple"]
INCOMES = [1234.5, None, -12.25, 7, 2000]
ROWS = [list(row) for row in zip(range(1, 6), "ABABA", FOODS, INCOMES, strict=True)]
CATEGORIES, BOUNDS = FOODS[:3], (-100, 5000)


def text(rows=(HEADER, *ROWS), end="\n", **dialect):
    file = io.StringIO()
    csv.writer(file, lineterminator=end, **dialect).writerows(rows)
    return file.getvalue()


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def parquet(columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, row_group_size=2)
    return file.getvalue()


CLEAN, TABLE = text(), [HEADER, *ROWS]
FIRST, REST = CLEAN.split("\n", 1)
TOTAL = ["Total", None, None, 3229.25]
PARQUET = parquet(dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True)))
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-be", "cp1252", "mac_roman", "cp850")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "stray byte": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "capitals": CLEAN.upper(),
    "typography": CLEAN.replace("'", "\u2019").replace("-", "\u2212").replace(" ", "\u00a0"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "doubled cr": text(end="\r\r\n"),
    "no last line end": CLEAN.strip(),
    "tabs": text(delimiter="\t"),
    "bars": text(delimiter="|"),
    "german": text(delimiter=";")
    .replace(".", ",")
    .replace("1234", "1.234")
    .replace("2000", "2.000"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"'),
    "excel hint": "sep=:\n" + text(delimiter=":"),
    "all quoted, with spaces": text(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "title": "Income\n\nExported: 1 May, 2024\n" + CLEAN,
    "padded title": "income,,,\n,,,\n" + CLEAN,
    "two header rows": "Who,,What,\n" + CLEAN,
    "commented header": "# " + text([row[::-1] for row in TABLE]),
    "units": f"{FIRST}\n,,,EUR\n{REST}",
    "markdown": text([HEADER, ["---"] * 4, *ROWS], delimiter="|"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n") + ",,,\n" * 3000,
    "totals": text([*TABLE, TOTAL]),
    "footer": CLEAN + "\nSource: a survey,,,\nNot final,,,\n",
    "row count": CLEAN + "(5 rows affected)\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "delimiter ends each line": text(end=",\n"),
    "delimiter ends each row": f"{FIRST}\n" + text(ROWS, ",\n"),
    "delimiter ends the header": f"{FIRST},\n{REST}",
    "two files joined": text(TABLE[:3]) + "\ufeff" + text([HEADER, *ROWS[2:]]),
    "line break in a cell": CLEAN.replace("Pie, ", "Pie,\n"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "xlsx": workbook(data=TABLE),
    "xlsx with trimmings": workbook(
        notes=[["Read me"]],
        hidden=TABLE,
        data=[[], [None, "Title"], *([None, *row] for row in [*TABLE, TOTAL])],
    ),
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_people(read, form):
    assert read(FORMS[form], CATEGORIES, "café") == FOODS
    assert read(FORMS[form], BOUNDS, "income") == INCOMES
    read(FORMS[form], BOUNDS, "income", group_column="Group")
    assert read.last.people.groups.tolist() == [0, 1, 0, 1, 0] and not read.last.left_out


@pytest.mark.parametrize("form", ["clean", "utf-16", "gzip", "xlsx", "parquet"])
def test_standard_input_need_not_seek(read, form, monkeypatch):
    class Pipe(io.BytesIO):
        seek = None

        def seekable(self):
            return False

    content = FORMS[form].encode() if form == "clean" else FORMS[form]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(content)))
    assert read(Path("-"), CATEGORIES, "café") == FOODS


@pytest.mark.parametrize(
    ("form", "notice"),
    [
        ("title", "line 1 and 1 more as a title"),
        ("units", "line 2"),
        ("totals", "line 7 as a foot"),
    ],
)
def test_whatever_is_left_out_is_named(read, form, notice, caplog):
    read(FORMS[form], BOUNDS, "income")
    assert notice in caplog.text


@pytest.mark.parametrize(
    ("page", "labels"),
    [
        ("cp1250", ["Łódź", "Żywiec"]),
        ("cp1251", ["да", "нет"]),
        # The first of these is also valid UTF-8, for another letter.
        ("gbk", ["女", "男"]),
        ("cp932", ["はい", "表"]),
    ],
)
def test_the_declared_labels_tell_the_code_page(read, page, labels):
    content = "\n".join(["value", *labels]).encode(page)
    assert read(content, [*labels, "rest"], other="rest") == labels
    assert read(content, [*labels, "rest"], other="rest", encoding=page) == labels


@pytest.mark.parametrize(
    "content",
    [REST, "A title\n" + REST, "A title,,,\n\n" + REST, workbook(data=ROWS), PARQUET],
    ids=range(5),
)
def test_without_a_header_columns_count_from_one(read, content):
    assert read(content, BOUNDS, "4", header=False) == INCOMES


@pytest.mark.parametrize(("form", "line"), [("clean", 2), ("xlsx", 2), ("parquet", 1)])
def test_lines_can_be_skipped(read, form, line):
    skipped = [range(line, line + 2)]
    assert read(FORMS[form], BOUNDS, "income", skip_lines=skipped) == INCOMES[2:]


def test_two_sheets_that_fit_need_a_choice(read):
    content = workbook(May=TABLE, June=TABLE[:3])
    with pytest.raises(InvalidInputError, match=r"'May', 'June'.*--sheet"):
        read(content, BOUNDS, "income")
    with pytest.raises(InvalidInputError, match="Did you mean 'June'"):
        read(content, BOUNDS, "income", sheet="Jume")
    assert read(content, BOUNDS, "income", sheet="june") == INCOMES[:2]


def test_a_merged_cell_counts_in_each_of_its_rows(read):
    rows = [["group", "value"], ["A", 1], [None, 2], ["B", 3]]
    assert read(workbook("A2:A3", data=rows), (0, 9), group_column="group") == [1, 2, 3]


def test_under_a_merged_group_a_person_may_have_no_value(read):
    rows = [["group", "value"], ["A", 1], [None, None], [None, 2], ["B", 3]]
    assert read(workbook("A2:A4", data=rows), (0, 9), group_column="group") == [1, None, 2, 3]


def test_a_stored_number_is_never_taken_for_thousands(read):
    assert read(workbook(data=[["value"], [1.234], ["2,5"]]), BOUNDS) == [1.234, 2.5]
    assert read(workbook(data=[["value"], [1.234]]), BOUNDS, decimal="comma") == [1.234]
    assert read(parquet({"value": [decimal.Decimal("1.234")]}), BOUNDS) == [1.234]


@pytest.mark.parametrize(
    ("column", "label"),
    [
        (pa.array([True, None]), "TRUE"),
        (pa.array([1.0, float("nan")]), "1"),
        (pa.array([0.1, None], pa.float32()), "0.1"),
        (pa.array(["NA", None]).dictionary_encode(), "NA"),
        (pa.array([datetime.date(2024, 1, 2), None]), "2024-01-02"),
    ],
)
def test_parquet_types_give_the_labels_that_text_would(read, column, label):
    assert read(parquet({"value": column}), [label, "x"]) == [label, None]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (FIRST, "no rows of data"),
        (FORMS["gzip"][:-9], "damaged"),
        (FORMS["xlsx"][:900], "cannot be read as a workbook"),
        (PARQUET[:-20], "cannot be read as Parquet"),
        (FORMS["utf-16"][:-1], "cut short"),
        (b"%PDF-1.7", "PDF"),
        ('[{"income": 1}]', "JSON"),
        (parquet({"income": [[1], [2]]}), "holds lists"),
    ],
    ids=range(9),
)
def test_a_damaged_or_foreign_file_is_named_as_such(read, content, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(content, BOUNDS, "income")
