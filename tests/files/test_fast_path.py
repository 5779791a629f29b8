"""Whatever Arrow reads in bulk, the careful reader would have read the same."""

import logging
import random
import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ldptest import InvalidInputError
from ldptest_client._people import id_keys
from ldptest_client._table import cells
from ldptest_client._table.cells import cells_of
from ldptest_client._table.columns import id_column, number_column
from ldptest_client._table.formats import delimited
from ldptest_client._table.formats.text import Chunk
from ldptest_client._table.layout import Format, Wanted
from ldptest_client._table.scan import STORED
from ldptest_client._table.table import Table
from ldptest_protocol.domains import Categorical, Continuous

HEADER = ["user_id", "group", "value", "note"]
STYLES = [["1", "7", "700"], ["2.5", "0.125", "7"], ["2,5", "1,250"], ["1.250", "12.345", "NA"]]
QUOTED = ['"7"', '""', '" 7"', '"7" ', ' "7"', '"a""b"', '7"', '"7', '"7\n8"', '"7"x']
ODD_CELLS = [
    *("", " ", " 7", "7 ", "NA", "-0", "007", "01.234", "-1.234", "1234.567", "1,234", "2,5"),
    *("2.5", "1e3", "$12", "5%", "inf", "-9.9", "1_0", "x", "\u00e9", "\udce9", "\u3000", "\0"),
    *("\ufeff7", "note", "B", "u3", '"\nu9,A,7,ok\nno row\n"', *QUOTED),
]
ODD_ROWS = [
    *(["\ufeffu3", "A", "7", "ok"], ["", "A", "", ""], ["", "", "", "ok"], ["\u3042"] * 4),
    *([], [""] * 4, [" "] * 4, ["\u00a0"] * 4, ["\u3000"] * 4, ['""'] * 4, ['""'], HEADER),
    *(['"' + name + '"' for name in HEADER], [name.upper() for name in HEADER[:3]] + ["note"]),
    *(["Total", "", "9", ""], ["All rights reserved"], ["u0", "A", "1"], ["x", "A", "1", "", ""]),
]
LINES = 400
places = st.integers(0, LINES - 1)


@st.composite
def files(draw):
    rng, style = random.Random(draw(st.integers(0, 99))), draw(st.sampled_from(STYLES))
    delimiter, prefix = (
        draw(st.sampled_from([",", ";", "\t", ", "])),
        draw(st.sampled_from(["u", "", "00"])),
    )
    written = '"{}"' if draw(st.booleans()) or ("," in delimiter and "2,5" in style) else "{}"
    rows = [
        [f"{prefix}{n}", rng.choice("AABBC"), written.format(rng.choice(style)), "ok"]
        for n in range(LINES)
    ]
    for _ in range(draw(st.integers(0, 3))):
        rows[draw(places)][draw(st.integers(0, 3))] = draw(st.sampled_from(ODD_CELLS))
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(places | st.just(2 * LINES)), draw(st.sampled_from(ODD_ROWS)))
    end = draw(st.sampled_from(["\n", "\r\n"]))
    closes_header, closes_rows = draw(st.sampled_from([(0, 0)] * 3 + [(0, 1), (1, 0), (1, 1)]))
    lines = [HEADER + [""] * closes_header, *(row + [""] * closes_rows for row in rows)]
    text = end.join(map(delimiter.join, lines)) + draw(st.sampled_from([end, ""]))
    return text.encode(errors="surrogateescape")


formats = st.builds(
    Format,
    decimal=st.sampled_from([None, None, None, "point", "comma"]),
    missing_marks=st.sampled_from([(), ("-9.9", "x")]),
    empty_rows=st.sampled_from([None, "people"]),
    skip_lines=st.sampled_from([(), (range(200, 203),)]),
)
wishes = st.builds(
    Wanted,
    st.just(["value"]),
    st.sampled_from(["group", None]),
    st.just("A"),
    st.sampled_from([None, "user_id"]),
    formats,
    groups=st.just(["A", "B"]),
    private=st.booleans(),
)
domains = st.sampled_from(
    [Continuous(bounds=[(-10, 2000)])] * 3 + [Categorical(categories=["7", "2.5", "o"], other="o")]
)


def outcome(path, wanted, domain, caplog):
    caplog.clear()
    try:
        table = Table(path, replace(wanted, numeric=isinstance(domain, Continuous)))
        reading = table.read(domain, ["A", "B"])
    except InvalidInputError as error:
        return str(error), caplog.messages
    people = reading.people
    arrays = *vars(people.encoded).values(), people.groups, people.ids
    counts = reading.left_out, reading.missing, reading.unknown
    return [None if array is None else array.tobytes() for array in arrays], counts, caplog.messages


@contextmanager
def nothing_in_bulk():
    with (
        mock.patch.object(Chunk, "_plain", lambda self, _: np.zeros_like(self._unread)),
        mock.patch.dict(number_column.SIMPLE, point="never", comma="never"),
        mock.patch.object(id_column, "SIMPLE_ID", "never"),
    ):
        yield


@pytest.fixture
def rows_read(monkeypatch, caplog):
    """Counts the rows after the first ten that are read alone, and those read in bulk."""
    caplog.set_level(logging.INFO, "ldptest")
    monkeypatch.setattr(delimited, "SAMPLE_ROWS", 10)
    monkeypatch.setattr(delimited, "FIRST_LINES", 10)
    counts, split = Counter(), Chunk.split

    def counted(chunk, header):
        records, plain = split(chunk, header)
        counts.update(alone=len(records), bulk=len(plain[0]) if plain else 0)
        return records, plain

    monkeypatch.setattr(Chunk, "split", counted)
    return counts


def test_the_same_people_notes_and_errors(tmp_path, caplog, monkeypatch, rows_read):
    monkeypatch.setattr(id_column, "WATCHED_ROWS", 100)
    monkeypatch.setattr(cells, "_RUN", 16)
    path = tmp_path / "people.csv"

    @settings(max_examples=120, suppress_health_check=list(HealthCheck))
    @given(files(), wishes, domains, st.integers(900, 6000))
    def check(content, wanted, domain, chunk):
        path.write_bytes(content)
        monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", chunk)
        fast = outcome(path, wanted, domain, caplog)
        with nothing_in_bulk():
            assert fast == outcome(path, wanted, domain, caplog)

    check()
    assert rows_read["bulk"] > 10_000


@pytest.mark.parametrize("row", [*ODD_ROWS, *(["x", "A", cell, "ok"] for cell in ODD_CELLS[-14:])])
@pytest.mark.parametrize("place", [10, 100, 190])
def test_each_oddity_wherever_it_lies(row, place, tmp_path, caplog, monkeypatch, rows_read):
    rows = [HEADER, *([f"u{n}", "A", "7", "ok"] for n in range(200))]
    rows.insert(place, row)
    (path := tmp_path / "people.csv").write_text("\n".join(map(",".join, rows)))
    case = Wanted(["value"], group="A"), Categorical(categories=["7", "o"], other="o")
    fast = outcome(path, *case, caplog)
    with nothing_in_bulk():
        assert fast == outcome(path, *case, caplog)
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 0)
    assert fast == outcome(path, *case, caplog)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("note,value", ",7"),
        ("note,value", "\u3042,7"),
        ("note,value", "x,7,"),
        ("note,value,", "x,7,"),
        ("note,value,", "x,7"),
        ("note,value", '"a, ""b""","7"'),
        ("note, value", "  x,  7"),
    ],
)
def test_ordinary_files_are_read_in_bulk(read, rows_read, header, row):
    assert read("\n".join([header, *[row] * 500]), (0, 9)) == [7] * 500
    assert rows_read["alone"] == 50


@pytest.mark.parametrize(("cell", "text"), [("  x", "x"), ('" x"', " x")])
def test_spaces_count_only_within_quotes(read, rows_read, cell, text):
    with pytest.raises(InvalidInputError, match=f"line 102: '{text}' in"):
        read("\n".join(["id,value", *["p,7"] * 100, f"p,{cell}", *["p,7"] * 100]), (0, 9))


def test_a_missing_mark_is_no_proof_of_the_decimal_mark(read):
    assert read("value;id\n2,5;a\n-9.9;b", (0, 9), missing_marks=["-9.9"]) == [2.5, None]


def test_a_byte_order_mark_is_kept_wherever_a_block_begins(read, rows_read):
    read("\n".join(["value", *["\ufeffx"] * 500]), ["7", "o"], other="o", encoding="utf-8")
    assert read.last.unknown == {"\ufeffx": 500} and rows_read["bulk"]


@pytest.mark.parametrize("cell", ['6"', "value", "", '""', ' "7"', "\u3000", "7\0"])
def test_an_odd_cell_takes_no_other_off_the_fast_path(read, rows_read, cell):
    content = "\n".join(["value", *["7"] * 60_000, cell, *["7"] * 60_000])
    assert len(read(content, ["7", "o"], other="o", empty_rows="people")) == 120_001
    assert rows_read["alone"] == 1 + 50


def test_no_line_that_python_takes_for_empty_is_plain(read, rows_read):
    spaces = {chr(point) for point in range(sys.maxunicode + 1) if chr(point).isspace()}
    content = "\n".join(["value", *["7"] * 20, *spaces, *["7"] * 100])
    assert read(content, ["7", "8"], empty_rows="skip") == ["7"] * 120
    assert rows_read["bulk"]


@pytest.mark.parametrize("end", ["", STORED, "\n", "\n7"])
def test_numbers_in_bulk_have_the_value_and_the_doubts_of_each_alone(end):
    wholes, fractions = (
        ["", "0", "7", "07", "999", "1000", "9" * 30, "9" * 401],
        ["", "5", "000", "1250"],
    )
    parts = product(["", "-", "+"], wholes, ["", ".", ","], [*fractions, "125"], [end])
    texts = list(map("".join, parts))
    column = number_column.NumberColumn("value", None, Format())
    for block in (texts, *([text] for text in texts)):
        column.add(cells_of(block))
    for text, value, kind in zip(2 * texts, column._values, column._kinds, strict=True):
        alone, own_kind = column._read(text)
        assert (repr(value), kind) == (repr(float(alone)), own_kind), text


@settings(max_examples=100)
@given(st.lists(st.text("001aAeEnN.-_@+, \n", max_size=6), min_size=1, max_size=20))
def test_ids_hashed_in_bulk_have_the_keys_that_ledgers_hold(texts):
    column = id_column.IdColumn("id", mock.Mock())
    column.add(cells_of(texts))
    for row, text in enumerate(texts):
        try:
            expected = id_keys([text])
        except InvalidInputError:
            with pytest.raises(InvalidInputError):
                column.keys(np.arange(len(texts)) == row)
        else:
            assert column.keys(np.arange(len(texts)) == row) == expected
