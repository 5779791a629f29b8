import numpy as np
import pandas as pd
import pytest

from harness import specification
from ldptest import InvalidInputError
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.study import Study
from oracles import follows

ABSENT = [None, float("nan"), float("inf"), pd.NA, "", " N/A "]


def test_a_missing_label_is_answered_as_other(randomness):
    domain = Categorical(categories=["a", "b", "rest"], other="rest")
    encoded = domain.encode([*ABSENT, "unheard of", "a"])
    assert domain.fill(encoded.values, randomness).tolist() == [2] * 7 + [0]
    assert (encoded.missing.sum(), encoded.adjusted.sum()) == (6, 1)


def test_without_other_a_missing_label_is_uniform(randomness):
    domain = Categorical(categories=["a", "b", "c"])
    filled = domain.fill(domain.encode(ABSENT * 500).values, randomness)
    assert follows(np.bincount(filled, minlength=3), [1 / 3] * 3)


def test_a_missing_coordinate_is_uniform_and_the_rest_is_kept(randomness):
    domain = Continuous(bounds=[(0, 10), (0, 10)])
    filled = domain.fill(domain.encode([[5, gap] for gap in ABSENT * 500]).values, randomness)
    assert np.all(filled[:, 0] == 0.5)
    assert follows(np.histogram(filled[:, 1], 5, (0, 1))[0], [0.2] * 5)


@pytest.mark.parametrize("gap", ABSENT)
@pytest.mark.parametrize("point", [[0.1], (0.1, 0.2), np.array([0.1, 0.2])])
def test_a_lone_missing_value_among_rows_is_a_missing_point(point, gap):
    domain = Continuous(bounds=[(0, 1)] * len(point))
    encoded = domain.encode([point, gap])
    assert encoded.values[0].tolist() == list(point) and np.isnan(encoded.values[1]).all()
    assert encoded.missing.tolist() == [False, True]
    assert domain.encode([gap, gap]).values.shape == (2, len(point))


@pytest.mark.parametrize("row", [0.3, [0.3], [0.1, 0.2, 0.3]])
def test_a_row_of_another_length_is_refused(row):
    with pytest.raises(InvalidInputError, match="differ in length"):
        Continuous(bounds=[(0, 1), (0, 1)]).encode([[0.1, 0.2], row])


def test_a_point_out_of_range_is_clipped():
    encoded = Continuous(bounds=[(0, 1), (10, 20)]).encode([(0.1, 25), (0.5, 15)])
    assert encoded.values.tolist() == [[0.1, 1.0], [0.5, 0.5]]
    assert encoded.adjusted.tolist() == [True, False]


def test_labels_match_across_case_spacing_and_number_forms_but_exact_ones_win():
    domain = Categorical(categories=["Café", "1", "true", "NA", "x", "X"])
    raw = [" CAFE\u0301 ", 1.0, True, "NA", "x", "X", None]
    assert domain.encode(raw).values.tolist() == [0, 1, 2, 3, 4, 5, -1]


def test_an_unknown_label_is_named_with_the_nearest():
    with pytest.raises(InvalidInputError, match=r"'Sails'.*Did you mean 'Sales'"):
        Categorical(categories=["Sales", "Craft"]).encode(["Sails"])


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        *(({"epsilon": bad}, "epsilon") for bad in (1e-12, 800, -1, float("nan"), "1", True)),
        ({"alpha": 1.0}, "alpha"),
        ({"seed": 1}, "seed"),
        ({"name": "\x1b[2J"}, "control characters"),
        ({"domain": {"categories": ["a", "a"]}}, "must not repeat"),
        ({"domain": {"categories": ["a", "b"], "other": "c"}}, "other must be"),
        ({"domain": {"categories": list(map(str, range(4097)))}}, "at most 4096"),
        ({"domain": {"bounds": [[1, 1]]}}, "low below high"),
        ({"domain": {"bounds": [[-1e308, 1e308]]}}, "finite"),
        ({"groups": [{"name": "A", "size": 5}] * 2}, "different names"),
    ],
)
def test_a_bad_specification_names_its_fault(fields, named):
    with pytest.raises(InvalidInputError, match=named):
        Study.parse(specification(**fields))
