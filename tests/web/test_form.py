import runpy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import ROOT
from ldptest_server.web.form import BLANK, FormError, read_study
from ldptest_server.web.power import outlook

TYPED = BLANK | {"name": " Tea ", "group0": "A", "group1": "B", "size0": "1,200", "size1": "3 000"}
TYPED |= {"categories": "no\r\n\r\n yes, please \r\n", "low0": "\N{MINUS SIGN}1", "high0": "1e2"}
NUMBERS = {"kind": "bounds"}
THIRD = {"group5": "C", "size5": "900", "control": "5"}
LIVE = {"enrolment": "live", "looks": "4", "ends_at": "2030-01-31T18:00"}
OPTIONAL = ["other", "round_length", "protocol", "question", "scores", "difference", "usual_rate"]


def test_a_form_is_read_as_people_type_it():
    study = read_study(TYPED | {"other": "no", "round_length": "1.5", "radius": "hidden"})
    assert (study.name, study.sizes, study.round_seconds) == ("Tea", (1200, 3000), 5400)
    assert (study.domain.categories, study.domain.other) == (("no", "yes, please"), "no")
    study = read_study(TYPED | NUMBERS | {"low3": "0", "high3": "5", "radius": "4"})
    assert (study.domain.bounds, study.radius) == (((-1, 100), (0, 5)), 4)


def test_the_newest_protocol_is_written_unless_the_older_is_chosen():
    untouched = TYPED | {"question": "distribution", "alternative": "two-sided", "looks": "3"}
    assert read_study(untouched).version == 2
    assert "protocol" not in read_study(untouched | {"protocol": "1"}).model_dump()


def test_the_question_the_arms_and_the_enrolment_are_read():
    study = read_study(TYPED | THIRD | LIVE | {"question": "mean", "categories": "1\n2\n5"})
    assert (study.group_names, study.control, study.scores) == (("A", "B", "C"), "C", (1, 2, 5))
    assert (study.is_live, study.looks, study.ends_at) == (True, 4, "2030-01-31T18:00:00Z")
    shift = {"question": "shift", "quantile": "0.9", "alternative": "less", "scores": "hidden"}
    study = read_study(TYPED | NUMBERS | shift | {"value_name": "wait"})
    assert (study.quantile, study.alternative, study.value_name) == (0.9, "less", "wait")
    study = read_study(TYPED | NUMBERS | {"low2": "0", "high2": "5", "value_name2": "naps"})
    assert study.value_names == ("value 1", "naps")


@pytest.mark.parametrize(
    ("typed", "field", "cause"),
    [
        (THIRD | {"control": ""}, "control", "Name the group"),
        (THIRD | {"control": "6"}, "control", "filled in"),
        (THIRD | {"size5": "1"}, "size5", "equal to 2"),
        (THIRD | {"group5": "A"}, "group5", "different names"),
        ({"protocol": "1", "value_name": "tea"}, "protocol", "The value's name needs protocol 2"),
        ({"question": "mean"}, "scores", "a number for each category"),
        ({"question": "mean", "scores": "1\n2\n3"}, "scores", "each of the 2 categories"),
        ({"question": "shift"}, "question", "needs numbers"),
        (NUMBERS | {"alternative": "less"}, "alternative", "A direction needs"),
        (LIVE | {"ends_at": "soon"}, "ends_at", "date and time"),
        (LIVE | {"looks": "11"}, "looks", "equal to 10"),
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


@given(st.dictionaries(st.sampled_from([*TYPED, *THIRD, *LIVE, *OPTIONAL]), st.text()))
def test_any_text_gives_a_study_or_messages(typed):
    try:
        assert read_study(TYPED | typed).name == typed.get("name", "Tea").strip()
    except FormError as error:
        assert error.faults and all(error.faults.values())
    assert outlook(TYPED | typed).headline


def test_the_power_needs_only_the_sizes():
    sizes = BLANK | {"size0": "18600", "size1": "18600"}
    # Randomised response on 16% and 19% has a variance of 1.065: 2 * 1.065 * (2.8 / 0.03)^2 people.
    assert "about 80%" in outlook(sizes | {"usual_rate": "16", "difference": "3"}).headline
    assert "about 3 points" in outlook(sizes | {"usual_rate": "16"}).headline
    assert "too few" in outlook(BLANK | {"size0": "5", "size1": "5"}).headline
    assert "Lowest" in outlook(sizes | NUMBERS | {"question": "mean"}).assumption


@pytest.mark.parametrize("case", ["rate, five looks", "mean", "16 categories"])
def test_the_promised_power_is_near_the_simulated(case):
    script = runpy.run_path(ROOT / "benchmarks" / "form_power.py")
    assert 0.7 < script["simulated_power"](script["CASES"][case], epsilon=1, runs=150) < 0.9
