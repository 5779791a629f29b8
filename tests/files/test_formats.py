"""Archives, JSON Lines, folders of Parquet, and the files of statistical programs."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import pickle
import random
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from ldptest import InvalidInputError
from ldptest_client._table.formats import opening

BOUNDS = (0, 100)
CSV = b"g,value\nA,1.5\nB,2\n"


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def workbook(rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, style in formats:
        book.active[cell].number_format = style
    book.save(file := io.BytesIO())
    return file.getvalue()


def json_lines(*objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


@pytest.mark.parametrize(
    "table",
    [
        CSV,
        gzip.compress(CSV),
        parquet(value=[1.5, 2]),
        workbook([["value"], [1.5], [2]]),
        json_lines({"value": 1.5}, {"value": 2}),
    ],
    ids=range(5),
)
def test_a_zip_that_holds_one_table(read, table):
    clutter = dict.fromkeys(["data/", "__MACOSX/._t", ".DS_Store", "README.txt", "codes.pdf"], "")
    assert read(zipped({"data/t": table} | clutter), BOUNDS) == [1.5, 2]


def test_a_workbook_of_excel_97(read):
    path = Path(__file__).with_name("two_people.xls.gz")
    assert read(path, BOUNDS, group_column="g") == [1.234, 2.5]


def test_an_opendocument_sheet_is_a_workbook_and_not_an_archive(read):
    cells = (
        'office:value-type="string"><text:p>value</text:p>',
        'office:value-type="float" office:value="1.5">',
    )
    rows = "".join(
        f"<table:table-row><table:table-cell {cell}</table:table-cell></table:table-row>"
        for cell in cells
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="May">{rows}</table:table>',
    }
    assert read(zipped(members), BOUNDS) == [1.5]


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda text: zipped({"t": text}), lambda text: workbook([[text]])]
)
def test_compressed_input_has_a_limit(read, pack, monkeypatch):
    monkeypatch.setattr(opening, "FREE_BYTES", 10_000)
    monkeypatch.setattr(opening, "MOST_EXPANSION", 5)
    with pytest.raises(InvalidInputError, match="unpacks to over"):
        read(pack(b"value\n" + b"1\n" * 15_000), BOUNDS)
    rng = random.Random(1)
    ordinary = "value\n" + "".join(f"{rng.random()}\n" for _ in range(2000))
    assert len(read(gzip.compress(ordinary.encode()), BOUNDS)) == 2000


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bz2.compress(CSV), "bzip2"),
        (lzma.compress(CSV), "xz"),
        (tarred(), "a tar archive"),
        (pickle.dumps([1, 2]), "a Python pickle"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an R data file"),
        (random.Random(1).randbytes(3000), "not text"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "2 tables, 'a.csv', 'b.csv'"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "a Word document"),
        (gzip.compress(gzip.compress(gzip.compress(CSV))), "more than twice"),
        (b"$FL2@(#) SPSS DATA FILE", "cannot be read as SPSS"),
        ('{\n  "value": 1\n}', "JSON, XML or HTML document"),
        (json_lines({"value": 1}) + '\n{"value": ', "line 3 is not a whole JSON object"),
        ("# May\n" + json_lines({"value": 1}), "line 1 is not a whole JSON object"),
        (json_lines({"value": 1}, [2]), "line 2 is not a whole JSON object"),
        (json_lines({"value": 1}, {"value": [2]}), "line 2: 'value' holds lists"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_is_named_and_not_shown(read, content, name):
    with pytest.raises(InvalidInputError, match=name) as caught:
        read(content, BOUNDS)
    assert "\\x" not in str(caught.value)


RECORDS = [
    {"g": "A", "user": {"id": 1, "body": {"mass": 1.234}}, "tags": ["x"]},
    {"g": "B", "user": None, "tags": []},
    {"g": "A", "user": {"id": 3, "body": {"mass": 70.0}}},
]


@pytest.mark.parametrize(
    "content",
    [json_lines(*RECORDS), parquet(**pa.Table.from_pylist(RECORDS).to_pydict())],
    ids=["json", "parquet"],
)
def test_a_nested_field_has_a_dotted_name(read, content):
    assert read(content, BOUNDS, "user.body.mass", group_column="g") == [1.234, None, 70]
    with pytest.raises(InvalidInputError, match=r"Did you mean 'user\.body\.mass'"):
        read(content, BOUNDS, "user.body.mas")


def test_each_json_value_is_read_by_itself(read):
    values = [1.234, "2,5", None, 7, "NA"]
    content = json_lines({"x": 1}, *({"value": value} for value in values))
    assert read(content, BOUNDS) == [None, 1.234, 2.5, None, 7, None]
    assert read(json_lines({"value": True}, {"value": 0}), ["0", "1"]) == ["1", "0"]


def test_a_folder_of_parts_with_the_group_in_their_paths(read, tmp_path):
    folder, table = tmp_path / "parts", {"g": ["A", "B", None, "A"], "value": [1, 2, 3, 4]}
    pq.write_to_dataset(pa.table(table), folder, partition_cols=["g"])
    (folder / "_SUCCESS").touch()
    (folder / ".part.crc").write_text("x")
    assert read(folder, BOUNDS, group_column="g") == [1, 4, 2]
    assert read.last.left_out == {"": 1} and read.last.people.source
    assert read(folder, ["A", "B"], "g") == ["A", "A", "B", None]
    for content, cause in (parquet(other=[1]), "not in all parts"), (CSV, "its part 'z' cannot"):
        (folder / "g=B" / "z").write_bytes(content)
        with pytest.raises(InvalidInputError, match=cause):
            read(folder, BOUNDS, group_column="g")
    (folder / "_delta_log").mkdir()
    with pytest.raises(InvalidInputError, match="Delta"):
        read(folder, BOUNDS)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_a_code_page_applies_to_neither_stored_numbers_nor_folder_names(read, tmp_path, encoding):
    table, groups = pa.table({"g": ["да", "нет"], "value": [1.5, 2.5]}), ["да", "нет"]
    pq.write_to_dataset(table, tmp_path / "parts", partition_cols=["g"])
    options = {"group_column": "g", "groups": groups, "encoding": encoding}
    assert read(tmp_path / "parts", BOUNDS, **options) == [1.5, 2.5]


def test_an_unreadable_column_does_harm_only_if_it_is_used(read):
    broken = pa.array([b"ok", b"\xff"]).view(pa.string())
    content = parquet(value=[1, 2], note=broken, user_id=broken, user=[[1], [1]])
    assert read(content, BOUNDS) == [1, 2]
    with pytest.raises(InvalidInputError, match=r"row 2: .* not UTF-8"):
        read(content, ["ok", "x"], "note")
    assert read(content, ["ok", "я"], "note", encoding="cp1251") == ["ok", "я"]


@pytest.mark.parametrize("huge", [1e10, -1e10, 1e300, -1e300])
@pytest.mark.parametrize("style", ["[h]:mm:ss", "yyyy-mm-dd"])
def test_a_time_out_of_range_spoils_no_other_cell(read, huge, style):
    day = datetime.date(2031, 5, 1)
    rows = [["value", "took", "day"], [1, huge, day], [2, 1, day]]
    content = workbook(rows, [("B2", style)])
    assert read(content, BOUNDS) == [1, 2]
    assert read(content, ["2031-05-01", "rest"], "day", other="rest")[1] == "2031-05-01"


LABELS = {"g": {1: "A", 2: "B"}, "value": {1: "calm", 2: "tense"}}


@pytest.fixture(params=["Stata", "SPSS"])
def labelled(request, tmp_path):
    """Four people, of whom the last has a code that the file declares as missing."""
    path, stata = tmp_path / "labelled", request.param == "Stata"
    frame = pd.DataFrame({"g": [1, 2, 1, 2], "value": [1, 2, 3, "a" if stata else 99]})
    if stata:
        missing = {"missing_user_values": {"value": ["a"]}}
        pyreadstat.write_dta(frame, path, variable_value_labels=LABELS, **missing)
    else:
        missing = {"missing_ranges": {"value": [99]}}
        pyreadstat.write_sav(frame, path, variable_value_labels=LABELS, **missing)
    return path


def test_the_study_chooses_between_codes_and_their_labels(read, labelled):
    options = {"group_column": "g"}
    assert read(labelled, ["calm", "tense", "3"], **options) == ["calm", "tense", "3", None]
    assert read(labelled, ["1", "2", "3"], **options) == ["1", "2", "3", None]
    assert read(labelled, BOUNDS, **options) == [1, 2, 3, None]
    assert read.last.people.groups.tolist() == [0, 1, 0, 1]
    assert read(labelled, BOUNDS, missing_marks=["Tense"]) == [1, None, 3, None]
    assert read(labelled, ["calm", "3"], missing_marks=["2"]) == ["calm", None, "3", None]


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file(read, tmp_path, version):
    frame = pd.DataFrame({"G": ["A", "B", "A"], "VALUE": [1.234, None, 7]})
    pyreadstat.write_xport(frame, tmp_path / "t.xpt", file_format_version=version)
    content = gzip.compress((tmp_path / "t.xpt").read_bytes())
    assert read(content, BOUNDS, group_column="g") == [1.234, None, 7]


def test_statas_short_floats_are_the_numbers_that_were_typed(read, tmp_path):
    pd.DataFrame({"value": [0.1, None]}, dtype="float32").to_stata(tmp_path / "t", version=114)
    assert read(tmp_path / "t", ["0.1", "0.2"]) == ["0.1", None]


def test_a_date_that_stata_holds_as_a_short_float(read, tmp_path):
    frame = pd.DataFrame({"value": [1.0]}, dtype="float32")
    frame.to_stata(tmp_path / "t", write_index=False, version=114)
    content = (tmp_path / "t").read_bytes().replace(b"%9.0g", b"%td\0\0")
    assert read(content, ["1960-01-02", "x"]) == ["1960-01-02"]


def test_half_an_emoji_spoils_no_other_field(read):
    assert read(json_lines({"value": 1, "username": "\ud83d"}), BOUNDS) == [1]
