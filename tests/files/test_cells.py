"""Numbers, labels and ids as people type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldptest import InvalidInputError
from ldptest_client._people import id_keys
from ldptest_client._table.columns.numerals import readings

WIDE = (-1e7, 1e7)


def column(*cells, delimiter=";", beside="x"):
    rows = (f'"{cell}"{delimiter}"{beside}"' for cell in cells)
    return "\n".join([f"value{delimiter}note", *rows])


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *((cell, 1234.5) for cell in ("1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345E+03")),
        *((cell, -12.5) for cell in ("(12.5)", "12,5-", "\u221212.5", "-$12.50", "-12,50 €")),
        *((cell, 1234567) for cell in ("1,234,567", "1.234.567", "12,34,567")),
        *((cell, 0.125) for cell in (".125", "0,125", " 0.125 ", "+0.125", "\uff10.125")),
        *((cell, None) for cell in ("", "NA", "n/a", "?", "-", "#DIV/0!", "NaN", "-inf", "\u2014")),
    ],
)
def test_a_number_that_can_mean_one_thing(read, cell, number):
    assert read(column(3, cell), WIDE) == [3, number]


@pytest.mark.parametrize(
    "cell", ["1_000", "about 12", "1,23,4", "1.2.3", "10\u00b2", "1 2", "--5", "(5", "5%", "1/2"]
)
def test_anything_else_is_refused_with_its_line(read, cell):
    with pytest.raises(InvalidInputError, match=r"line 3: .* in 'value' is not a number"):
        read(column("2.5", cell), WIDE)


@given(st.integers(-(10**12), 10**12), st.integers(0, 5), st.sampled_from(["", ",", " ", "'"]))
def test_any_formatted_number_is_read_back(units, places, separator):
    written = f"{units / 10**places:,.{places}f}".replace(",", separator)
    assert readings(written)[0] == units / 10**places
    assert readings(written.translate(str.maketrans(".,", ",.")))[1] == units / 10**places


@pytest.mark.parametrize(
    ("content", "bounds", "first"),
    [
        (column("1.234", *["7"] * 5000, "2,5"), WIDE, 1234),
        (column("1.234", "2.5"), WIDE, 1.234),
        (column("1,234", "2.5"), WIDE, 1234),
        (column("1,234", "0,125"), WIDE, 1.234),
        (column("1.234", 7, delimiter=","), WIDE, 1.234),
        (column("1,234", 7, delimiter=","), WIDE, 1234),
        (column("1.234", 7, beside="2,5"), WIDE, 1234),
        (column("1,234", 7, beside="2,5"), WIDE, 1.234),
        (column("51.234", "48.500", delimiter="\t"), (0, 100), 51.234),
        (column("2.140", 700), WIDE, 2140),
    ],
    ids=range(10),
)
def test_the_rest_of_the_file_tells_the_decimal_mark(read, content, bounds, first):
    assert read(content, bounds, private=False)[0] == first


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (column("1.234", "2,5", *["7"] * 5000, "3,5"), 1234),
        (column("1,234", "2,5", "0,125", delimiter=","), 1.234),
        (column("1,234", "2.5", delimiter=","), 1234),
        (column("1,234", 7, delimiter=","), 1234),
        (column("1,234", 7, beside="2,5"), 1.234),
        (column("2.140", 700), 2140),
    ],
    ids=range(6),
)
def test_for_rows_to_be_sent_the_mark_rests_on_more_than_one(read, content, first):
    assert read(content, WIDE)[0] == first


@pytest.mark.parametrize("bounds", [WIDE, (0, 500)])
def test_a_mark_that_nothing_settles_needs_the_option(read, bounds):
    with pytest.raises(InvalidInputError, match=r"line 3: '1\.234'.*--decimal point or"):
        read(column(7, "1.234"), bounds)
    assert read(column(7, "1.234"), bounds, decimal="point") == [7, 1.234]
    assert read(column(7, "1.234"), bounds, decimal="comma") == [7, min(1234, bounds[1])]


@pytest.mark.parametrize("delimiter", ",;")
def test_thousands_are_not_inferred_if_most_numbers_would_then_be_clipped(read, delimiter):
    with pytest.raises(InvalidInputError, match="--decimal point or"):
        read(column("1,250", "2,500", 300, delimiter=delimiter), (0, 500), private=False)


def test_the_option_is_held_to(read):
    with pytest.raises(InvalidInputError, match="not a number with a decimal comma"):
        read(column("2.5"), WIDE, decimal="comma")


def test_both_marks_in_one_column_are_refused(read):
    with pytest.raises(InvalidInputError, match=r"'2\.5' on line 2.*'2,5' on line 3"):
        read(column("2.5", "2,5"), WIDE)


def test_the_holders_own_missing_marks(read):
    marks = {"missing_marks": ["-99", "Refused"]}
    assert read(column(1, "-99.0", "refused"), WIDE, **marks) == [1, None, None]
    assert read(column("a", "-99.0", "refused"), ["a", "b"], **marks) == ["a", None, None]


def test_labels_in_other_spellings(read):
    categories = ["true", "1", "0.5"]
    assert read(column("TRUE", " true.", "\uff54rue\0"), categories) == ["true"] * 3
    assert read(column("1.0", "01", "1,0", '=""1""', "0,50"), categories) == ["1"] * 4 + ["0.5"]
    assert read(column("1,000"), ["true", "1000"]) == ["1000"]
    assert read(column("1.000"), ["1", "1000", "rest"], other="rest") == ["rest"]


def test_truth_values_and_bits_stand_for_each_other(read):
    assert read(column("TRUE", "false", "1.0"), ["0", "1"]) == ["1", "0", "1"]
    assert read(column("1.0", "0", "true"), ["True", "False"]) == ["True", "False", "True"]
    assert read(column("TRUE", "1"), ["1", "2", "rest"], other="rest") == ["rest", "1"]
    assert read(column("TRUE", "1."), ["0", "1", "true", "false"]) == ["true", "1"]


def test_a_declared_category_is_never_a_missing_mark(read):
    assert read(column("NA", "none", "N/A", ""), ["NA", "None"]) == ["NA", "None", None, None]
    assert read.last.missing == {"N/A": 1, "": 1}


def test_an_unknown_label_is_refused_or_counted(read):
    content = column("Sales", *["Craft"] * 5000, "Sails")
    with pytest.raises(InvalidInputError, match=r"line 5,003: 'Sails'.*Did you mean 'Sales'"):
        read(content, ["Sales", "Craft"])
    assert read(content, ["Sales", "Craft", "rest"], other="rest")[-1] == "rest"
    assert read.last.unknown == {"Sails": 1}


def test_rows_of_other_groups_are_counted_and_not_checked(read):
    content = "id,group,value\n1,A,1\n,C,oops\n1,,2\n2, b ,3\n"
    for domain, values in ((WIDE, [1, 3]), (["1", "3"], ["1", "3"])):
        assert read(content, domain, group_column="group", id_column="id") == values
        assert read.last.left_out == {"C": 1, "": 1}


@pytest.mark.parametrize(
    "spellings",
    [
        ("100000", "0100000", "100000.0", "100,000", "100.000", "100,000.00", "1e+05", '="100000"'),
        ("+14155550100", "14155550100", "'14155550100", "'+14155550100", "14155550100.0"),
        ("-007", "-7", "-7.0"),
        ("12.10", "12.1", "012,100000"),
        ("ab-\u00e9", " AB\u2013E\u0301"),
    ],
)
def test_an_id_survives_resaving(spellings):
    assert len(set(id_keys(spellings))) == 1


def test_ids_keep_the_keys_that_ledgers_hold():
    assert id_keys(["007"]).tobytes().hex() == "e75017cace788f82"
    assert id_keys([" Ab-\u00c9"]).tobytes().hex() == "fb0fdf3ee6086263"
    assert len(set(id_keys(["7", "-7", "7.1", "70", "7.01", "-7.1"]))) == 6


@pytest.mark.parametrize(
    ("ids", "cause"),
    [
        (b"7\n8\n07", "lines 2 and 4 have the same 'id'"),
        (b"7\nNA", "line 3, 'id': every person needs an id"),
        (b"7\n1.23457E+11", "line 3, 'id': an id has been rounded"),
        (b"7\nJos\xe9", "line 3, 'id': an id is not UTF-8.*--encoding"),
    ],
)
def test_ids_that_could_let_someone_answer_twice_are_refused(read, ids, cause):
    content = b"id,value\n" + ids.replace(b"\n", b",1\n") + b",1"
    with pytest.raises(InvalidInputError, match=cause):
        read(content, WIDE, id_column="ID")


def test_a_column_of_other_labels_is_not_told_to_call_them_missing(read):
    with pytest.raises(InvalidInputError, match="uses the study's labels") as refusal:
        read(column("0", "1", "0", "0"), ["no", "yes"])
    assert "--missing-mark" not in str(refusal.value)
