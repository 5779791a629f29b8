"""For `submit`, one person's value changes neither how other rows are read nor who takes part."""

from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ldptest import InvalidInputError

WIDE = (-1e7, 1e7)
NUMBERS = ["7", "700", "2.140", "7,412", "0,750", "0.750", "2.5", "2,5", "1,234,567", "NA"]


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from(NUMBERS), min_size=1, max_size=3),
    st.sampled_from(",;"),
    st.sampled_from([WIDE, (2e5, 1e6)]),
)
def test_one_number_never_changes_another(read, others, delimiter, bounds):
    readings = set()
    for own in NUMBERS:
        content = "\n".join(f'"{cell}"{delimiter}x' for cell in ["value", *others, own])
        with suppress(InvalidInputError):
            readings.add(tuple(read(content, bounds)[:-1]))
    assert len(readings) <= 1


def test_the_bounds_do_not_decide_whether_a_run_stops(read):
    for own in ("52,300", "252,300"):
        with pytest.raises(InvalidInputError, match="--decimal"):
            read(f"value;x\n7,412;x\n{own};x", (2e5, 1e6))


def test_one_label_never_changes_the_code_page_of_another(read):
    categories = ["да", "нет".encode("cp1251").decode("cp1252"), "rest"]
    for own in ("да", "нет"):
        content = "\n".join(["value", "да", own]).encode("cp1251")
        assert read(content, categories, other="rest")[0] == "да"


def test_a_group_named_like_a_category_gives_no_value_a_vote_on_the_code_page(read):
    usual, rare = (text.encode().decode("cp1251") for text in ("très bien", "déprimé"))
    categories, groups = [f"{usual}.", rare, "rest"], ["A", f"{usual}."]
    for own in ("bon", "déprimé"):
        content = f"value\ntrès bien\n{own}"
        assert read(content, categories, other="rest", groups=groups)[0] == categories[0]


def test_a_missing_mark_is_found_in_any_code_page(read):
    content = "\n".join(["value", "да", "отказ"]).encode("cp1251")
    assert read(content, ["да", "нет"], missing_marks=["отказ"]) == ["да", None]


@pytest.mark.parametrize("own", ["a", "", "NA", "(declined)", "average", "Total", "no idea"])
@pytest.mark.parametrize("template", ['"{}"', '"{}",19', '19,"{}"', 'unknown,"{}"'])
@pytest.mark.parametrize("place", [0, 5])
def test_whatever_the_label_the_first_and_last_person_take_part(read, own, template, place):
    usual = template.replace("unknown", "19")
    rows = [usual.format(label) for label in "ababa"]
    rows.insert(place, template.format(own))
    content = "\n".join([usual.format("value").replace("19", "age"), *rows])
    assert len(read(content, ["a", "b", "rest"], other="rest")) == 6


@pytest.mark.parametrize("own", ["good", "average", "Total"])
@pytest.mark.parametrize("groups", [["0.0", "1.0"], ["false", "true"], ["1", "1."]])
def test_a_row_with_a_group_in_any_spelling_takes_part(read, own, groups):
    content, categories = f"value,arm\ngood,1\ngood,1\n{own},1", ["good", "average.", "rest"]
    assert len(read(content, categories, other="rest", group_column="arm", groups=groups)) == 3


@pytest.mark.parametrize("rows", ["----\na\nb", "a\nb\n```"])
def test_a_value_that_alone_looks_like_no_person_needs_the_option(read, rows):
    with pytest.raises(InvalidInputError, match="may or may not be a person"):
        read(f"value\n{rows}", ["a", "b"], other="b")
    assert read(f"value\n{rows}", ["a", "b"], private=False) == ["a", "b"]


@pytest.mark.parametrize("domain", [WIDE, ["5", "a", "rest"]], ids=["numbers", "labels"])
@pytest.mark.parametrize(
    "beside", ["{}", "Total,{}", "{},Cy", "----,{}", "(cm),{}", ",{}", "Cy,,{}", "{},,", "m,kg,{}"]
)
def test_no_value_chooses_between_a_person_and_no_person(read, domain, beside):
    usual = ",".join(cell if cell == "{}" else "19" for cell in beside.split(","))
    rows = [usual.format(cell) for cell in ("value", 1, 2, 3)]
    rows[0] = rows[0].replace("19", "age")
    words = [] if domain == WIDE else ["a", "----", "```", "(kg)", "Sum"]
    for place, gap in ((1, ""), (4, ""), (4, "\n")):
        counts = set()
        for own in ["5", "7", "NA", "inf", *words]:
            content = "\n".join([*rows[:place], gap + beside.format(own), *rows[place:]])
            with suppress(InvalidInputError):
                counts.add(len(read(content, domain, other="rest", empty_rows="skip")))
        assert len(counts) <= 1


@pytest.mark.parametrize("template", ["{n},{cell}", "{cell},{n}", "{cell}"])
@pytest.mark.parametrize(("opens", "closes"), [(10, 90), (10, 11), (1500, 1700)])
def test_two_stray_quotes_do_not_swallow_the_people_between(read, template, opens, closes):
    cells = {0: "value", opens: '"tall', closes: '6"'}
    content = "\n".join(template.format(n=n, cell=cells.get(n, "a")) for n in range(2000))
    with pytest.raises(InvalidInputError, match=f"line {opens + 1:,} opens .* line {closes + 1:,}"):
        read(content, ["a", "b"], other="b")


def test_a_remark_may_have_several_lines(read):
    assert read('id,value,note\n1,5,"Dear all,\nred, white, blue\nAnn"\n2,6,', WIDE) == [5, 6]


@pytest.mark.parametrize("line", [7, 10_500])
@pytest.mark.parametrize(("usual", "own"), [("Smoker", "smoker"), ("smoker", "Smoker")])
def test_one_spelling_of_a_key_does_not_make_anyone_missing(read, line, usual, own):
    content = "\n".join(f'{{"{own if n == line else usual}": 1}}' for n in range(line + 2))
    with pytest.raises(InvalidInputError, match="Spell it one way"):
        read(content, WIDE, "smoker")


def test_keys_that_differ_in_case_may_be_two_columns(read):
    assert read('{"Value": 1, "value": 2}\n{"value": 3}\n{}', WIDE) == [2, 3, None]


@pytest.mark.parametrize("own", ["5", "", "NA"])
def test_whatever_the_number_the_first_person_takes_part(read, own):
    assert len(read(f"age,value\nunknown,{own}\n1,2\n3,4\n5,6", WIDE)) == 4


@pytest.mark.parametrize(
    "content", ["value\n1\n\n2\n", "value,other\n1,\n,\n\n2,3\n"], ids=["alone", "beside gaps"]
)
def test_an_empty_row_that_may_be_a_person_needs_the_option(read, content, caplog):
    with pytest.raises(InvalidInputError, match=r"line 3 is empty\. Give --empty-rows"):
        read(content, WIDE)
    assert read(content, WIDE, empty_rows="people") == [1, 2, None]
    assert read(content, WIDE, empty_rows="skip") == [1, 2] and not caplog.text
    assert read(content, WIDE, private=False) == [1, 2] and "1 empty line" in caplog.text


@pytest.mark.parametrize("private", [True, False])
@pytest.mark.parametrize(("header", "row"), [(",smoker", "{},{}"), (",,,smoker", "{},x,y,{}")])
def test_an_answer_that_is_its_columns_name_is_not_the_header(read, header, row, private):
    labels = ["never"] * 9 + ["smoker"] + ["never"] * 9
    content = "\n".join([header, *(row.format(*each) for each in enumerate(labels))])
    assert read(content, ["smoker", "never"], "smoker", private=private) == labels


@pytest.mark.parametrize(
    ("header", "row"), [("smoker", "{}\t{}"), ("smoker,", "{1},{0}"), (",smoker,,", "{},{},x,y")]
)
def test_a_title_that_may_be_the_header_needs_an_option(read, header, row):
    labels = ["never"] * 9 + ["smoker"] + ["never"] * 9
    content = "\n".join([header, *(row.format(*each) for each in enumerate(labels, 1))])
    with pytest.raises(InvalidInputError, match="line 1 or 11 may be the header"):
        read(content, ["smoker", "never"], "smoker")
    assert read(content, ["smoker", "never"], "smoker", header=True) == labels


@pytest.mark.parametrize("own", ["", '"a\nb"'])
def test_without_a_header_no_answer_makes_titles_of_those_above(read, own):
    content = "\n".join(f"{cell}," for cell in [*"aaaa", own, *"aaaa"])
    with pytest.raises(InvalidInputError, match="line 1, 'a', may or may not be a person"):
        read(content, ["a", "b"], "1", other="b", header=False, empty_rows="people")


@pytest.mark.parametrize("between", [",,", '""', 'Display was 15"'])
def test_one_short_line_does_not_hide_a_stray_quote(read, between):
    rows = ["1,A,a", '2,A,"tall', "3,B,a", "4,B,a", between, '5,B,6"']
    with pytest.raises(InvalidInputError, match="line 3 opens a quote that is closed"):
        read("\n".join(["id,g,value", *rows]), ["a", "b"], other="b", group_column="g")


@pytest.mark.parametrize(
    ("content", "delimiter"),
    [
        ("id note g value \n1 n A B \n2  A B \n3 n A A \n", " "),
        ("value,g,note,\nx,B,\nx,A,B,\nx,B,\n", ","),
    ],
)
def test_an_answer_is_never_moved_into_the_groups_place(read, content, delimiter):
    with pytest.raises(InvalidInputError, match="line 3 has 4 field"):
        read(content, ["A", "x"], other="x", group_column="g", delimiter=delimiter)
