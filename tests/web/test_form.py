import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldptest_server.web.form import BLANK, FormError, read_study

TYPED = BLANK | {"name": " Tea ", "group0": "A", "group1": "B", "size0": "1,200", "size1": "3 000"}
TYPED |= {"categories": "no\r\n\r\n yes, please \r\n", "low0": "\N{MINUS SIGN}1", "high0": "1e2"}
NUMBERS = {"kind": "bounds"}


def test_a_form_is_read_as_people_type_it():
    study = read_study(TYPED | {"other": "no", "round_length": "1.5", "radius": "hidden"})
    assert (study.name, study.sizes, study.round_seconds) == ("Tea", (1200, 3000), 5400)
    assert (study.domain.categories, study.domain.other) == (("no", "yes, please"), "no")
    study = read_study(TYPED | NUMBERS | {"low3": "0", "high3": "5", "radius": "4"})
    assert (study.domain.bounds, study.radius) == (((-1, 100), (0, 5)), 4)


@pytest.mark.parametrize(
    ("typed", "field", "cause"),
    [
        ({"name": " "}, "name", "Fill this in"),
        ({"name": "x" * 201}, "name", "at most 200 characters"),
        ({"group0": "a\x1b"}, "group0", "control characters"),
        ({"group1": "A"}, "group1", "different names"),
        ({"size0": "1.200"}, "size0", "whole number"),
        ({"size0": "1,20"}, "size0", "whole number"),
        ({"size1": "1"}, "size1", "equal to 2"),
        ({"epsilon": "0,5"}, "epsilon", "no comma"),
        ({"epsilon": "nan"}, "epsilon", "Give a number"),
        ({"epsilon": "21"}, "epsilon", "equal to 20"),
        ({"alpha": "5"}, "alpha", "less than 1"),
        ({"categories": "a, b, c"}, "categories", "each on its own line"),
        ({"categories": "a\nb\na"}, "categories", "“a” is here more than once"),
        ({"categories": "a\nb\tc"}, "categories", "Category 2 must not hold control"),
        ({"categories": "\n".join(map(str, range(4097)))}, "categories", "This has 4,097"),
        ({"other": "maybe"}, "other", "one of the categories"),
        ({"round_length": "0"}, "round_length", "above zero"),
        (NUMBERS | {"low0": ""}, "low0", "Fill this in"),
        (NUMBERS | {"low0": "100"}, "high0", "above the lowest"),
        (NUMBERS | {"high2": "1"}, "low2", "Fill this in"),
        (NUMBERS | {"low0": "-1e308", "high0": "1e308"}, "bounds", "finite"),
    ],
)
def test_one_fault_gives_one_message_at_its_field(typed, field, cause):
    with pytest.raises(FormError) as caught:
        read_study(TYPED | typed)
    assert list(caught.value.faults) == [field] and cause in caught.value.faults[field]


def test_all_faults_are_given_at_once():
    with pytest.raises(FormError) as caught:
        read_study(TYPED | {"name": "", "size1": "x", "epsilon": "99", "categories": "one"})
    assert set(caught.value.faults) == {"name", "size1", "epsilon", "categories"}


@given(st.dictionaries(st.sampled_from([*TYPED, "other", "round_length"]), st.text()))
def test_any_text_gives_a_study_or_messages(typed):
    try:
        assert read_study(TYPED | typed).name == typed.get("name", "Tea").strip()
    except FormError as error:
        assert error.faults and all(error.faults.values())
