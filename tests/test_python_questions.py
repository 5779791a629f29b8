import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ldptest import InvalidInputError, compare_to_control, permutation_test, two_sample_test
from ldptest._arguments import make_study

LOW, HIGH = ["bad", "bad", "fine", "good"] * 500, ["bad", "fine", "good", "good"] * 500
RATINGS = {"epsilon": 4, "categories": ["bad", "fine", "good"], "question": "mean", "rng": 0}


@pytest.mark.parametrize(
    ("options", "protocol"),
    [
        ({}, 2),
        ({"method": "subset"}, 1),
        ({"method": "subset", "question": "distribution", "looks": 1, "columns": ["v"]}, 1),
        ({"method": "subset", "alternative": "less"}, 2),
        ({"method": "subset", "live": True}, 2),
    ],
)
def test_only_a_released_method_by_name_keeps_protocol_1(options, protocol):
    study = make_study({"x": 9, "y": 9}, {"categories": ["a", "b"]}, epsilon=1, **options)
    assert study.version == protocol


def test_scores_come_in_order_or_by_label():
    by_label = {"good": 5, "BAD": 1, "fine": 2}
    forms = [1, 2, 5], np.array([1, 2, 5]), pd.Series([1, 2, 5]), by_label, pd.Series(by_label)
    first, *rest = (two_sample_test(LOW, HIGH, **RATINGS, scores=form) for form in forms)
    assert all(result == first for result in rest)
    assert first.effect.difference.low < -1 < first.effect.difference.high < -0.7


def test_categories_that_are_numbers_are_their_own_scores():
    options = RATINGS | {"categories": [10, 1]}
    effect = two_sample_test([10, 1] * 900, [1] * 900, **options).effect
    assert effect.difference.estimate == pytest.approx(4.5, abs=0.4)


@pytest.mark.parametrize(
    ("alternative", "control", "reject"),
    [("less", None, True), ("greater", None, False), ("greater", "x", True), ("less", "y", True)],
)
def test_the_control_is_what_the_other_group_is_above_or_below(alternative, control, reject):
    options = RATINGS | {"scores": [1, 2, 3], "alternative": alternative, "control": control}
    result = two_sample_test(LOW, HIGH, **options)
    assert result.reject == reject and result.effect.groups[1] == (control or "y")


def test_looks_leave_later_people_unasked_even_if_the_rows_are_sorted():
    x, y = [0] * 5000 + [1] * 5000, [0] * 8000 + [1] * 2000
    result = two_sample_test(x, y, epsilon=1, categories=2, looks=5, rng=0)
    assert result.reject and sum(result.people.values()) == 4000


def test_a_columns_name_names_the_value():
    def label(x, y, **options):
        return two_sample_test(
            x, y, epsilon=1, bounds=(0, 1), question="mean", **options
        ).effect.label

    hours, unnamed = pl.Series("hours", [0, 1]), label([0, 1], [0, 1])
    assert "hours" in label(hours, hours.to_pandas())
    assert "work" in label(hours, hours, value_name="work")
    assert label(hours, hours.alias("days")) == label(*[hours.alias("\n")] * 2) == unnamed


def test_arms_are_each_compared_with_the_control():
    groups = {(2,): HIGH, 0: LOW, 1: LOW}
    result = compare_to_control(groups, control=0, scores=[1, 2, 3], **RATINGS)
    assert [(each.group, each.reject) for each in result.comparisons] == [("2", True), ("1", False)]
    assert result.comparisons[0].effect.difference.estimate == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"groups": [LOW, HIGH]}, "^groups:"),
        ({"groups": dict.fromkeys(range(9), LOW)}, "^groups:"),
        ({"groups": {"old": LOW, 1: LOW, "1": LOW}}, "^groups:"),
        ({"groups": {"old": LOW, "new": ["god"] * 2}}, "^new: 'god'.*Did you mean 'good'"),
        ({"control": "olde"}, "^control:.*Did you mean 'old'"),
        ({"control": None}, "^control:"),
        ({"scores": None}, "^scores: the mean needs a number for each of the 3"),
        ({"scores": {"bad": 1, "good": 3}}, "^scores: there is none for 'fine'"),
        ({"scores": {"bad": 1, "fin": 3}}, "^scores: 'fin' is not a category"),
        ({"scores": [1, None, 3]}, "^scores"),
        ({"scores": 3}, "^scores"),
        ({"question": "median"}, "^question:"),
        ({"looks": 0}, "^looks:"),
        ({"looks": True}, "^looks:"),
        ({"categories": None, "scores": None, "bounds": (0, 1e308)}, "^bounds:"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    usual = RATINGS | {"groups": {"old": LOW, "new": HIGH}, "control": "old", "scores": [1, 2, 3]}
    with pytest.raises(InvalidInputError, match=cause):
        compare_to_control(**usual | arguments)


@pytest.mark.parametrize(
    ("x", "options", "warning"),
    [
        ([50] * 99 + [101], {"question": "mean"}, "1% of x and 0% of y were capped"),
        ([50] * 99 + [None], {"question": "mean"}, "pulls a mean toward 50"),
        ([50] * 99 + [None], {"question": "shift", "quantile": 0.9}, "pulls a quantile toward 90"),
        ([50] * 80 + [101] * 20, {"question": "shift"}, None),
        ([50] * 80 + [101] * 20, {"question": "shift", "quantile": 0.9}, "quantile is among them"),
    ],
)
def test_caveats_fit_the_question(x, options, warning):
    result = two_sample_test(x * 9, [50] * 900, epsilon=4, bounds=(0, 100), rng=0, **options)
    caveats = [each for each in result.warnings if "% of x" in each]
    assert [warning in each for each in caveats] == [True] * bool(warning)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_views_in_tables_are_matched_by_name(table):
    columns = {"a": [1, 1, 1, 0] * 20, "b": [0, 0, 0, 1] * 20}
    assert (
        permutation_test(pd.DataFrame(columns), table(dict(reversed(columns.items())))).pvalue == 1
    )
    with pytest.raises(InvalidInputError, match=r"^views_y: its columns .* do not match"):
        permutation_test(table(columns), table({"b": columns["b"], "c": columns["a"]}))


@pytest.mark.parametrize("kind", [bool, int, float])
def test_masked_views_are_refused(kind):
    views = np.ma.array(np.eye(3, dtype=kind), mask=np.eye(3))
    for masked in (views, list(views)):
        with pytest.raises(InvalidInputError, match=r"^views_x: has a missing or masked"):
            permutation_test(masked, views.data)


def test_categories_come_from_any_library():
    column = pa.array([3, None, 1] * 9)
    for categories in (column.unique(), pl.Series(column).unique(maintain_order=True)):
        result = two_sample_test(column, column, epsilon=1, categories=categories, method="subset")
        assert result.estimates[-1].label == "1"
