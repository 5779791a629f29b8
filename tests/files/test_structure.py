"""Which line is the header, which rows are people, and what is refused rather than guessed."""

import tracemalloc

import pytest

from ldptest import InvalidInputError

BOUNDS = (0, 100)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("Title\nid,valeu\n1,2\n3,4", {}, "header on line 2 .*Did you mean 'valeu'"),
        ("a,1\nb,2", {}, "no column 'value'.*--no-header"),
        ("x,2\ny,1", {"column": "2"}, "given as numbers.*--no-header.*line 1, give --header"),
        ("x,2\ny,1", {"column": "0", "header": False}, "from 1 to 2"),
        ("1,5\n2,25", {"column": "1", "header": False}, "line 1.*decimal comma.*--delimiter"),
        ("value,a,value\n1,2,3", {}, "columns 1 and 3.*--no-header"),
        ("a,value\nx,1\nx,1,5\ny,2", {}, "line 3 has 3 field.*--skip-lines 3"),
        ("a,value,b\nx,1,\nx,1,5,\ny,2,", {}, "line 3 has 4 field"),
        ("a,value,\nx,1\nx,1,5\ny,2", {}, "line 3 has 3 field"),
        ("a,value\nx,1,5\ny,2,5", {}, "line 2 has 3 field"),
        ("a,b,value\nx,y,1\nx,y,2\nx,z", {}, "line 4 has 2 field"),
        ('a,value\n"x\ny",1\n\nz,oops', {}, "line 5: 'oops'"),
        ('value,a\n1,x\n2,"open\n3,y\n4,z\n', {}, "line 3 opens a quote"),
        ('value,a\n1,"open\n2,y\n3,"z"\n', {}, "line 2 opens a quote"),
        ("a,value\nx,abc\ny,1\nz,2\nw,3", {}, "line 2: 'abc'.*--missing-mark 'abc'"),
        ("a,value\nx,1", {"group_column": "VALUE"}, "more than one purpose"),
        ("g,value\nAa,1", {"group_column": "g"}, "no row is in group.*Did you mean 'Aa'"),
        ("a,value\nx,1", {"sheet": "May"}, "not a workbook"),
    ],
)
def test_a_doubt_is_named_with_its_line_and_remedy(read, content, options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(content, BOUNDS, **options)


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("x,2\ny,1", {"column": "2", "header": True}, [1]),
        ("id,2023,2024\nx,1,2", {"column": "2024"}, [2]),
        ("1,5\n2,25", {"column": "1", "header": False, "delimiter": ";"}, [1.5, 2.25]),
        ("value\n1,5\n2,25\n3", {}, [1.5, 2.25, 3]),
        ("a, b;1,5\nc, d;2,5", {"column": "2", "header": False}, [1.5, 2.5]),
        ("Net Pay,b\n1,2", {"column": "net_pay"}, [1]),
        ("Value,value\n1,2", {}, [2]),
        ('size,value\n5" nail,1\n"Big" Joe,2', {}, [1, 2]),
        ("a  value\nx   1", {"delimiter": " "}, [1]),
    ],
)
def test_unusual_but_clear_tables(read, content, options, values):
    assert read(content, BOUNDS, **options) == values


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("name,value\nAnn,NA\nBob,1\nCy,2\nDi,3", [None, 1, 2, 3]),
        ("name,value\nAnn,1\nBob,2\nCy Young,", [1, 2, None]),
        ("name,value\r\r\nAnn,1\r\r\nBob,2\r\r\nCy,\r\r\n", [1, 2, None]),
        ("knee,value\nTotal,1\nPartial,2\nTotal,3", [1, 2, 3]),
        ("value\nNA\n1\n2\n3", [None, 1, 2, 3]),
    ],
)
def test_a_person_is_not_taken_for_units_or_a_footer(read, content, values):
    assert read(content, BOUNDS) == values


def test_a_label_may_be_the_name_of_its_column(read):
    assert read("smoker\nsmoker\nnever", ["smoker", "never"], "smoker") == ["smoker", "never"]


def test_in_one_column_empty_quotes_are_a_person_and_closing_empty_lines_are_not(read, caplog):
    assert read('value\n""\n1\n""\n2\n  \n\n', BOUNDS) == [None, 1, None, 2]
    assert "Left out 2 empty line(s)" in caplog.text


def test_a_total_without_a_name_is_pointed_out(read, caplog):
    read("value\n1\n2\n3\n4\n5\n15", BOUNDS)
    assert "sum of the others" in caplog.text


@pytest.mark.parametrize("people", [49, 50, 51, 199, 200, 305, 306, 307, 900])
def test_nobody_is_lost_between_blocks(read, people):
    numbers = [number % 100 for number in range(people)]
    rows = "".join(f"x,{number}\n" for number in numbers)
    assert read(f"a,value\n{rows}Total,9\n", BOUNDS) == numbers


def test_the_text_of_a_file_is_not_kept(read, tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text("value,note\n" + "".join(f"{n % 9},{n:01000}\n" for n in range(30_000)))
    tracemalloc.start()
    try:
        assert len(read(path, BOUNDS)) == 30_000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()
