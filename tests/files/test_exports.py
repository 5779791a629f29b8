"""What survey tools, R and databases of events add to a table."""

import pytest

from ldptest import InvalidInputError

BOUNDS = (0, 100)
MOODS = ["calm", "tense", "rest"]
PEOPLE = """\
2031-05-01 09:00,R_1x,A,calm,10
2031-05-01 09:05,R_2y,B,tense,20
2031-05-02 11:00,R_3z,A,tense,30
"""
NAMES = "StartDate,ResponseId,cohort,Q1,Q2\n"
QUESTIONS = "Start Date,Response ID,Assigned cohort,How do you feel?,Hours of work\n"
IMPORT_IDS = ",".join(f'"{{""ImportId"":""{name}""}}"' for name in NAMES.strip().split(",")) + "\n"
MATRIX = """\
respondent_id,cohort,How do you feel?,Hours a week,
,Response,Response,Work,Sleep
901,A,calm,10,50
902,B,tense,20,60
"""


@pytest.mark.parametrize("further", [QUESTIONS + IMPORT_IDS, QUESTIONS, IMPORT_IDS])
@pytest.mark.parametrize("group_column", [None, "cohort"])
def test_further_header_rows_are_not_people(read, further, group_column, caplog):
    content = NAMES + further + PEOPLE
    assert read(content, BOUNDS, "Q2", group_column=group_column) == [10, 20, 30]
    labels = read(content, MOODS, "Q1", other="rest", group_column=group_column)
    assert labels == ["calm", "tense", "tense"] and not read.last.left_out
    assert "as part of the header" in caplog.text


def test_a_column_may_be_named_by_either_row(read):
    content = NAMES + QUESTIONS + IMPORT_IDS + PEOPLE
    assert read(content, BOUNDS, "hours of work", group_column="cohort") == [10, 20, 30]
    assert read(MATRIX, BOUNDS, "Sleep", group_column="cohort") == [50, 60]
    assert read(MATRIX, MOODS, "How do you feel?", other="rest") == ["calm", "tense"]


def test_a_value_is_never_taken_for_a_name(read):
    with pytest.raises(InvalidInputError, match="no column 'calm'"):
        read(NAMES + PEOPLE, MOODS, "calm", group_column="cohort")


@pytest.mark.parametrize("own", ["calm", "Response", "value", "Why ask me?", '{"ImportId":"x"}'])
@pytest.mark.parametrize("beside", ["p0,Is this secret?,unknown", "Ann,,31", ",fine,31"])
@pytest.mark.parametrize("place", [0, 1])
def test_no_answer_makes_a_header_of_anyone(read, own, beside, place):
    rows = ["p1,none,20,calm", "p2,more,21,calm", "p3,less,22,tense"]
    rows.insert(place, f"{beside},{own}")
    assert len(read("\n".join(["name,remark,age,value", *rows]), MOODS, other="rest")) == 4


def test_a_second_row_that_nothing_marks_gets_the_right_advice(read):
    with pytest.raises(InvalidInputError, match="--skip-lines 2 if the line is part of the header"):
        read("value\nHours of work\n1\n2", BOUNDS)


@pytest.mark.parametrize(
    "content",
    [
        "age\tvalue\tnote\n1\t31\t5\t\n2\t42\t6\t\n3\t53\t7\t\n",
        "age\tvalue\nAnn\t31\t5\nBo\t42\t6\nCy\t53\t7\n",
        '"age" "value"\n"4" 31 5\n"9" 42 6\n"12" 53 7\n',
        '"age","value"\n"4",31,5\n"9",42,6\n"12",53,7\n',
        "age,value\n1,31,5\n2,42,6\n3,53,7\n",
        '"value"\n"1"\t5\n"2"\t6\n"3"\t7\n',
        '"","value"\n"1",5\n"2",6\n"3",7\n',
        # A closing delimiter, and no row names.
        "id\tvalue\n11\t5\t\n12\t6\t\n13\t7\t\n",
        "site\tvalue\nx\t5\t\nx\t6\t\nx\t7\t\n",
        "day\tvalue\n2031-05-01\t5\t\n2031-05-02\t6\t\n2031-05-03\t7\t\n",
        "id,value\n1,5,\n2,6,\n3,7,\n",
    ],
)
def test_row_names_do_not_shift_the_columns(read, content):
    assert read(content, BOUNDS) == [5, 6, 7]


def test_the_studys_groups_cannot_choose_which_column_is_sent_as_the_group(read):
    content = "id,site,value\nu1,x,A,\nu2,y,B,\nu3,x,A,\n"
    with pytest.raises(InvalidInputError, match="no row is in group"):
        read(content, ["yes", "no"], other="no", group_column="site")


@pytest.mark.parametrize("firsts", [(4, 9, 12), (1, 2, 2)])
def test_row_names_that_nothing_settles_need_the_option(read, firsts):
    content = "value\tnote\n" + "".join(f"{first}\t50\t\n" for first in firsts)
    with pytest.raises(InvalidInputError, match=r"line 2 has one field more.*--no-row-names"):
        read(content, BOUNDS)
    assert read(content, BOUNDS, row_names=True) == [50] * 3
    assert read(content, BOUNDS, row_names=False) == list(firsts)


@pytest.mark.parametrize("names", [("1", "2", "3"), ("Ann", "Bo", "Cy"), ("1.1", "1.2", "1.3")])
def test_a_closing_delimiter_that_may_be_an_empty_column_is_pointed_out(read, names, caplog):
    content = "id,value,note\n" + "".join(f"{name},{n},5,\n" for n, name in enumerate(names))
    assert read(content, BOUNDS, row_names=True) == [5, 5, 5] and not caplog.text
    read(content, BOUNDS)
    assert "If R wrote it, give --row-names" in caplog.text


def test_one_cell_cannot_give_everyone_a_row_name(read):
    with pytest.raises(InvalidInputError, match="line 3 has 3 field"):
        read("id\tvalue\n11\t5\t\n12\t6\t7\n13\t8\t\n", BOUNDS)


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        *((name, True) for name in ("user_id", "CustomerID", "Patient No.", "email", "USUBJID")),
        *((name, False) for name in ("store_id", "campaign", "device")),
    ],
)
def test_a_person_on_several_rows_is_pointed_out(read, name, warned, caplog):
    content = f"event_id,{name},value\n1,k1,5\n2,,6\n3,,7\n4,k1,8\n"
    assert read(content, BOUNDS, id_column="event_id") == [5, 6, 7, 8]
    assert (f"not be people: lines 2 and 5 have the same '{name}'" in caplog.text) == warned


def test_a_repeat_is_found_far_down_the_file(read, caplog):
    rows = "".join(f"{n},1\n" for n in range(30_000))
    read(f"user,value\n{rows}", BOUNDS)
    assert not caplog.text
    read(f"user,value\n{rows}{rows}", BOUNDS)
    assert "lines 2 and 30,002 have the same 'user'" in caplog.text


@pytest.mark.parametrize("domain", [BOUNDS, ["5", "6"]])
def test_a_group_and_a_value_on_different_rows(read, domain, caplog):
    visits = "record,g,value\n1,A,\n1,,5\n2,B,{}\n2,,6\n"
    with pytest.raises(InvalidInputError, match="on different rows of one 'record': line 3"):
        read(visits.format(""), domain, group_column="g", id_column="record")
    with pytest.raises(InvalidInputError, match="on different rows: line 3"):
        read(visits.format(""), domain, group_column="g")
    assert len(read(visits.format(5), domain, group_column="g", id_column="record")) == 2
    assert "For some people whose value is missing, the group and the value" in caplog.text


def test_the_missing_codes_of_stata_and_sas(read):
    assert read("id,value\n1,.a\n2,.Z\n3,._\n4,.5", BOUNDS) == [None, None, None, 0.5]
    assert read("id,value\n1,.a\n2,.r", [".r", "x"]) == [None, ".r"]
