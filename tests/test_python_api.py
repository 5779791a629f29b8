import doctest
import importlib
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ldptest
import ldptest_client
from ldptest import permutation_test, two_sample_test

X, Y = ["a", "b"] * 20, ["b"] * 40


def test_the_public_surface_is_exactly_this():
    shared = {
        "AggregatorError",
        "Client",
        "InvalidInputError",
        "LdptestError",
        "PrivacyError",
        "Receipt",
    }
    own = {"Plan", "Result", "compare_to_control", "permutation_test", "plan", "two_sample_test"}
    assert set(ldptest_client.__all__) == shared
    assert set(ldptest.__all__) == shared | own


def test_the_client_loads_no_server_library():
    code = (
        "import sys, ldptest_client; print({'fastapi', 'sqlalchemy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("module", ["_in_memory", "_private_views", "_planning.request"])
def test_docstring_examples_run(module):
    outcome = doctest.testmod(importlib.import_module(f"ldptest.{module}"))
    assert outcome.attempted and not outcome.failed


def test_lists_arrays_and_pandas_columns_give_the_same_seeded_result():
    kinds = [list, np.array, pd.Series, pd.Categorical, lambda v: pd.Series(v, dtype="string")]
    results = [two_sample_test(k(X), k(Y), epsilon=1, categories=["a", "b"], rng=3) for k in kinds]
    assert all(result == results[0] for result in results)


def test_a_data_frame_gives_one_dimension_a_column(rng):
    x, y = (pd.DataFrame(rng.random((3000, 2)) * [100, scale]) for scale in (5, 2))
    assert two_sample_test(x, y, epsilon=2, bounds=[(0, 100), (0, 5)], rng=0).reject


def test_data_frames_are_matched_by_column_name(rng):
    x, y = (pd.DataFrame(rng.random((500, 2)) * [1, 9], columns=["a", "b"]) for _ in "xy")
    options = {"epsilon": 2, "bounds": [(0, 1), (0, 9)], "rng": 0}
    assert two_sample_test(x, y[["b", "a"]], **options) == two_sample_test(x, y, **options)


def test_truth_values_are_the_categories_zero_and_one():
    options = {"epsilon": 2, "categories": 2, "rng": 0}
    x, y = np.arange(90) < 10, np.arange(90) < 80
    assert two_sample_test(x, y, **options) == two_sample_test(x * 1, y * 1, **options)


def test_the_unique_values_of_a_column_with_gaps_serve_as_categories():
    column = pd.Series([1.0, 2.0, None] * 9)
    result = two_sample_test(column, column, epsilon=1, categories=column.unique())
    assert [each.label for each in result.estimates] == ["1.0", "2.0"]


@pytest.mark.parametrize(
    ("x", "domain", "warning"),
    [
        ([0, 1] * 10, {"categories": 2}, None),
        ([0] * 19 + [2], {"bounds": [(0, 1)]}, None),
        ([0] * 19 + [None], {"bounds": [(0, 1)]}, "missing for 5% of x and 0% of y"),
        ([0, 2] * 10, {"categories": 2, "other": 1}, "50% of x and 0% of y are not among"),
        ([[0.5, 2]] * 20, {"bounds": [(0, 1)] * 2}, "clipped to the bounds, most often in value 2"),
    ],
)
def test_values_that_were_filled_in_or_changed_are_pointed_out(x, domain, warning):
    result = two_sample_test(x, np.zeros(np.shape(x)), epsilon=1, **domain)
    assert [warning in each for each in result.warnings] == [True] * bool(warning)


def test_a_refused_item_is_the_only_fault_named():
    with pytest.raises(ValueError, match=r"^domain\.bounds\.0\.1: [^;]*finite number$"):
        two_sample_test([1, 2], [1, 2], epsilon=1, bounds=(0, np.inf))


def test_without_a_seed_the_noise_is_fresh():
    options = {"epsilon": 1, "categories": ["a", "b"], "method": "noninteractive"}
    assert len({two_sample_test(X, Y, **options).statistic for _ in range(8)}) > 1


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"x": ["a"]}, "^x:"),
        ({"y": []}, "^y:"),
        ({"x": 5}, "^x:"),
        ({"x": "abab"}, "^x:"),
        ({"x": [0, 1, 2, 3], "y": [0, 1, 2, 2], "categories": 3}, "^x: '3' is not one"),
        ({"categories": None}, "categories and bounds"),
        ({"categories": "ab"}, "categories"),
        ({"categories": 10**12}, "categories"),
        ({"categories": None, "bounds": [(0, 1)]}, "^x: 'a' is not a number"),
        ({"categories": None, "bounds": [(1, 0)]}, "bounds"),
        ({"categories": None, "bounds": "wide"}, "bounds"),
        ({"epsilon": 0}, "epsilon"),
        ({"alpha": 2}, "alpha"),
        ({"method": "best"}, "method"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_a_bad_argument_is_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        two_sample_test(**{"x": X, "y": Y, "epsilon": 1, "categories": ["a", "b"]} | arguments)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"views_x": [[1, 0]]}, "views_x"),
        ({"views_y": [[1], [0]]}, "columns"),
        ({"views_y": [[1, np.nan], [0, 1]]}, "views_y"),
        ({"views_y": [[1, 0], [0]]}, "views_y"),
        ({"n_resamples": 2.5}, "n_resamples"),
        ({"alpha": 0}, "alpha"),
    ],
)
def test_bad_views_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        permutation_test(**{"views_x": np.eye(2), "views_y": np.eye(2)} | arguments)


@pytest.mark.parametrize("people", [700, 1500, 4000])
def test_the_histogram_of_an_exact_law_has_one_peak(people):
    x, y = [0, 1] * people, [0, 1, 1] * people
    result = two_sample_test(x, y, epsilon=1, categories=2, method="interactive", rng=0)
    rising = np.diff(result.permutation_law.shares) > 0
    assert np.count_nonzero(np.diff(rising)) == 1
