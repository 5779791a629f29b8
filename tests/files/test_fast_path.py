"""Whatever Arrow reads in bulk, the careful reader would have read the same."""

import logging
import random
import sys
from collections import Counter
from itertools import product
from unittest import mock

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ldptest import InvalidInputError
from ldptest_client._people import id_keys
from ldptest_client._table import Format, Layout, Table
from ldptest_client._table.cells import Cells
from ldptest_client._table.columns import id_column, number_column
from ldptest_client._table.formats import delimited
from ldptest_client._table.formats.plain import read_plain
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.body import Body
from ldptest_protocol.domains import Categorical, Continuous

HEADER = ["user_id", "group", "value", "note"]
STYLES = [["1", "7", "700"], ["2.5", "0.125", "7"], ["2,5", "1,250"], ["1.250", "12.345", "NA"]]
ODD_CELLS = [
    *(
        "",
        " ",
        " 7",
        "7 ",
        "NA",
        "-0",
        "007",
        "01.234",
        "-1.234",
        "1234.567",
        "1,234",
        "2,5",
        "2.5",
    ),
    *("1e3", "$12", "5%", "inf", "-9.9", "1_0", "x", "\u00e9", "\udce9", "\u3000", "\0", "\ufeff7"),
    *(
        '"7"',
        '""',
        '" 7"',
        '"7" ',
        ' "7"',
        '"a""b"',
        '7"',
        '"7',
        '"7\n8"',
        '"7"x',
        "note",
        "B",
        "u3",
    ),
]
ODD_ROWS = [
    ["\ufeffu3", "A", "7", "ok"],
    *([], [""] * 4, [" "] * 4, ["\u00a0"] * 4, ["\u3000"] * 4, ['""'] * 4, ['""'], HEADER),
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
    text = end.join(delimiter.join(row) for row in [HEADER, *rows]) + draw(
        st.sampled_from([end, ""])
    )
    return text.encode(errors="surrogateescape")


layouts = st.builds(
    Layout,
    st.just(["value"]),
    st.sampled_from(["group", None]),
    st.just("A"),
    st.sampled_from([None, "user_id"]),
)
formats = st.builds(
    Format,
    decimal=st.sampled_from([None, None, None, "point", "comma"]),
    missing_marks=st.sampled_from([(), ("-9.9", "x")]),
    empty_rows=st.sampled_from([None, "people"]),
    skip_lines=st.sampled_from([(), (range(200, 203),)]),
)
domains = st.sampled_from(
    [Continuous(bounds=[(-10, 2000)])] * 3 + [Categorical(categories=["7", "2.5", "o"], other="o")]
)


def outcome(path, layout, form, domain, caplog):
    caplog.clear()
    try:
        table = Table(path, layout, form, numeric=isinstance(domain, Continuous), groups=["A", "B"])
        reading = table.read(domain, ["A", "B"])
    except InvalidInputError as error:
        return str(error), caplog.messages
    people = reading.people
    arrays = *vars(people.encoded).values(), people.groups, people.ids
    counts = reading.left_out, reading.missing, reading.unknown
    return [None if array is None else array.tobytes() for array in arrays], counts, caplog.messages


def test_the_same_people_notes_and_errors(tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "ldptest")
    monkeypatch.setattr(delimited, "SAMPLE_ROWS", 10)
    monkeypatch.setattr(delimited, "FIRST_LINES", 10)
    monkeypatch.setattr(id_column, "WATCHED_ROWS", 100)
    monkeypatch.setattr(delimited, "SMALL_CHARACTERS", 1500)
    monkeypatch.setattr(delimited, "_PIECES", 2)
    path, taken = tmp_path / "people.csv", []

    def counted(*arguments):
        taken.append(read_plain(*arguments))
        return taken[-1]

    @settings(max_examples=120, suppress_health_check=list(HealthCheck))
    @given(files(), layouts, formats, domains, st.integers(900, 3000))
    def check(content, layout, form, domain, chunk):
        path.write_bytes(content)
        with mock.patch.multiple(delimited, CHUNK_CHARACTERS=chunk, read_plain=counted):
            fast = outcome(path, layout, form, domain, caplog)
        with (
            mock.patch.multiple(delimited, CHUNK_CHARACTERS=0, read_plain=lambda *_: None),
            mock.patch.object(number_column, "SIMPLE_NUMBER", "never"),
        ):
            assert fast == outcome(path, layout, form, domain, caplog)

    check()
    assert sum(map(bool, taken)) > len(taken) / 3 > 100


@pytest.mark.parametrize("row", [*ODD_ROWS, *(["x", "A", cell, "ok"] for cell in ODD_CELLS[-13:])])
@pytest.mark.parametrize("place", [10, 100])
def test_each_oddity_within_a_stretch_and_at_its_start(row, place, tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "ldptest")
    monkeypatch.setattr(delimited, "SAMPLE_ROWS", 10)
    monkeypatch.setattr(delimited, "FIRST_LINES", 10)
    rows = [HEADER, *([f"u{n}", "A", "7", "ok"] for n in range(200))]
    rows.insert(place, row)
    (path := tmp_path / "people.csv").write_text("\n".join(map(",".join, rows)))
    case = Layout(["value"], group="A"), Format(), Categorical(categories=["7", "o"], other="o")
    fast = outcome(path, *case, caplog)
    monkeypatch.setattr(delimited, "read_plain", lambda *_: None)
    assert fast == outcome(path, *case, caplog)


@pytest.fixture
def careful_rows(monkeypatch):
    """The rows that were read one by one."""
    rows, keep = [], Body._keep

    def counted(self, held, but_last):
        rows.extend(held[: max(0, len(held) - but_last)])
        keep(self, held, but_last)

    monkeypatch.setattr(Body, "_keep", counted)
    return rows


@pytest.mark.parametrize("cell", ['6"', "value", "\udce9", ' "7"'])
def test_an_odd_cell_takes_few_others_off_the_fast_path(read, careful_rows, cell):
    content = "\n".join(["value", *["7"] * 60_000, cell, *["7"] * 60_000])
    assert len(read(content.encode(errors="surrogateescape"), ["7", "o"], other="o")) == 120_001
    assert len(careful_rows) < 12_000


@pytest.mark.parametrize("blanks", [["", " ", "\u3000"], ['""', "", '" "']])
def test_blank_cells_stay_on_the_fast_path(read, careful_rows, blanks):
    content = "\n".join(["value", *["7", *blanks] * 3000, "7"])
    assert Counter(read(content, ["7", "8"], empty_rows="people")) == {"7": 3001, None: 9000}
    assert len(careful_rows) < 600
    assert len(read(content, ["7", "8"], empty_rows="skip")) == 3001 + 3000 * blanks.count('""')


@pytest.mark.parametrize("decimal", [None, "point", "comma"])
def test_numbers_in_bulk_have_the_value_and_the_doubts_of_each_alone(decimal):
    wholes, fractions = (
        ["", "0", "7", "07", "999", "1000", "9" * 30],
        ["", "5", "000", "125", "1250"],
    )
    texts = list(map("".join, product(["", "-", "+"], wholes, ["", ".", ","], fractions)))
    wanted = Wanted(Layout(["value"]), True, [], [], Format(decimal=decimal), True)
    column = number_column.NumberColumn("value", None, wanted)
    column.add(Cells.of(texts))
    for text, value, kind in zip(texts, column._values, column._kinds, strict=True):
        alone, own_kind = column._read(text)
        assert repr(value) == repr(float(alone)) and (decimal or kind == own_kind), text


def test_arrow_takes_for_a_space_whatever_python_does():
    spaces = [chr(point) for point in range(sys.maxunicode + 1) if chr(point).isspace()]
    assert Cells.of(["", *spaces]).blank().all()


@settings(max_examples=100)
@given(st.lists(st.text("001aAeEnN.-_@+, ", max_size=6), min_size=1, max_size=20))
def test_ids_hashed_in_bulk_have_the_keys_that_ledgers_hold(texts):
    column = id_column.IdColumn("id", None)
    column.add(Cells.of(texts))
    for text, key, fault in zip(texts, column.digests, column._faults, strict=True):
        if fault:
            with pytest.raises(InvalidInputError):
                id_keys([text])
        else:
            assert key == id_keys([text])[0]
