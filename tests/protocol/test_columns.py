import datetime
import gc
import io
import pickle
import subprocess
import sys
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldptest_protocol import labels
from ldptest_protocol.columns import as_array, id_texts
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.errors import InvalidInputError

LARGE = 2**60
# For each kind of value: some of them, and their type in NumPy, pandas, Arrow and polars.
KINDS = {
    "whole": ([0, 1, 7, -3], "int64", "Int64", pa.int64(), pl.Int64),
    "large": ([LARGE, LARGE + 1], "int64", "Int64", pa.int64(), pl.Int64),
    "real": ([0.0, 0.1, 2.5, -1e300], "float64", "Float64", pa.float64(), pl.Float64),
    "short": ([0.5, 0.1, 3.0], "float32", "Float32", pa.float32(), pl.Float32),
    "truth": ([False, True], "bool", "boolean", pa.bool_(), pl.Boolean),
    "text": (["a", "b b", "é"], "U3", "string", pa.string(), pl.String),
    "time": (
        [datetime.datetime(2020, 1, 1), datetime.datetime(2021, 2, 3, 4, 5)],
        *("M8[ns]", "datetime64[ns]", pa.timestamp("ns"), pl.Datetime("ns")),
    ),
}


def containers(kind, cells):
    choices, numpy, pandas, arrow_type, polars = KINDS[kind]
    absent = [cell is None for cell in cells]
    masked = np.ma.array([choices[0] if c is None else c for c in cells], numpy, mask=absent)
    series, arrow = pd.Series(cells, dtype=pandas, name="v"), pa.array(cells, arrow_type)
    yield from (cells, tuple(cells), masked, list(masked), masked[:, None], list(masked[:, None]))
    yield from (series, series.array, series.to_frame(), pd.Index(series), series.set_axis(absent))
    yield pd.Series(arrow, dtype=pd.ArrowDtype(arrow_type))
    yield from (arrow, pa.chunked_array([arrow[:1], arrow[1:]]))
    yield from (pa.table({"v": arrow}), pa.record_batch({"v": arrow}))
    yield from (pl.Series(cells, dtype=polars), pl.DataFrame({"v": cells}, {"v": polars}))
    if not any(absent):
        yield masked.data
    coded = arrow.dictionary_encode()
    yield from (coded, pa.chunked_array([coded]), series.astype("category"))
    if kind == "text":
        yield from (pl.Series(cells, dtype=pl.Categorical), arrow.cast(pa.string_view()))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(data=st.data())
def test_the_same_data_encodes_the_same_in_any_container(kind, data):
    choices = KINDS[kind][0]
    cells = data.draw(st.lists(st.sampled_from([*choices, None]), min_size=2, max_size=6))
    categories = Categorical(categories=[str(choice) for choice in choices])
    codes = [-1 if cell is None else choices.index(cell) for cell in cells]
    for container in containers(kind, cells):
        assert categories.encode(container).values.tolist() == codes, container
        if kind not in ("text", "time"):
            points = np.clip(np.array(cells, float), -8, 8) / 16 + 0.5
            encoded = Continuous(bounds=[(-8, 8)]).encode(container)
            np.testing.assert_allclose(encoded.values[:, 0], points, rtol=1e-7)


def test_rows_of_numbers_encode_the_same_in_any_container():
    rows = [[1, 0.5], [None, 0.25], [3, None]]
    frame = pl.DataFrame(rows, ["a", "b"], orient="row")
    masked = np.ma.masked_invalid(np.array(rows, float))
    masked.data[masked.mask] = 2
    tables = [frame, frame.to_arrow(), frame.to_pandas().convert_dtypes(), frame.to_struct()]
    tables += [masked, list(masked), pl.Series(rows, dtype=pl.List(pl.Float64)), pa.array(rows)]
    tables += [pd.DataFrame(rows, columns=["same", "same"]), as_array(frame["b", "a"], "ab")]
    for table in tables:
        encoded = Continuous(bounds=[(0, 4), (0, 1)]).encode(table)
        np.testing.assert_array_equal(encoded.values, np.array(rows, float) / [4, 1])


def test_a_categorical_read_back_from_parquet_keeps_its_nulls():
    file = io.BytesIO()
    pd.DataFrame({"v": pd.Categorical(["a", None, "b"])}).to_parquet(file)
    encoded = Categorical(categories=["a", "b"]).encode(pq.read_table(file)["v"])
    assert encoded.values.tolist() == [0, -1, 1]


@pytest.mark.parametrize("zeros", [[-0.0, 0], np.array([-0.0, 0.0]), ["-0", "-0.0"]])
def test_zero_has_no_sign(zeros):
    assert Categorical(categories=["0", "1"]).encode(zeros).values.tolist() == [0, 0]


@pytest.mark.parametrize("container", [pd.Series, list, pd.Categorical])
def test_bins_with_a_gap_match_their_categories(container):
    bins = pd.cut(pd.Series([1, 5, None]), [0, 2, 6])
    domain = Categorical(categories=[str(each) for each in bins.cat.categories])
    assert domain.encode(container(bins)).values.tolist() == [0, 1, -1]


@pytest.mark.parametrize(
    "values",
    [
        [np.timedelta64(1, "h"), np.timedelta64("NaT")],
        [np.datetime64("2020")],
        [np.array([1], "m8[ns]")],
        np.ma.array(np.array([1, 2], "m8[ns]"), mask=[0, 1]),
        pl.Series([datetime.timedelta(1), None]),
        [np.complex128(1j)],
    ],
)
def test_times_and_complex_numbers_are_not_numbers(values):
    with pytest.raises(InvalidInputError, match="expected real numbers"):
        Continuous(bounds=[(0, 9)]).encode(values)


def test_a_lazy_table_is_refused():
    with pytest.raises(InvalidInputError, match="collect"):
        as_array(pl.LazyFrame({"v": [1]}))


def test_ids_are_written_as_ledgers_know_them_and_a_null_is_missing():
    times = np.array(["2020-01-01"], "M8[ns]")
    for ids in ([7, "a"], np.float32([0.1]), times, pd.Series(times), pa.array(times)):
        assert id_texts(ids) == [str(cell) for cell in np.asarray(ids, object).tolist()]
    coded = pa.chunked_array([pa.array(["a", None]).dictionary_encode()])
    assert id_texts(coded) == id_texts(np.ma.array(["a", "b"], mask=[0, 1])) == ["a", ""]


def test_lists_and_arrays_load_no_table_library():
    code = (
        "import sys, ldptest_client; from ldptest_protocol.columns import as_array; as_array([1]);"
        "print({'narwhals', 'pandas', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def calls_to_encode(value, size, other):
    domain = Categorical(categories=[f"label {n}" for n in range(size)], other=other)
    calls = []
    # A collection would add the calls of whatever it finalises.
    gc.disable()
    sys.setprofile(lambda frame, event, arg: calls.append(getattr(arg, "__name__", event)))
    try:
        domain.encode_one(value)
    finally:
        sys.setprofile(None)
        gc.enable()
    assert "index" not in calls
    return len(calls)


@pytest.mark.parametrize("other", [None, "label 9"])
def test_more_categories_add_the_same_work_whatever_the_value(other):
    values = ["label 1", "LABEL 2", "lable 3", None, 1.5, [1, 2]]
    calls_to_encode("warm up", 10, other)
    added = {calls_to_encode(v, 200, other) - calls_to_encode(v, 10, other) for v in values}
    assert len(added) == 1


def test_a_suggestion_is_made_only_when_the_message_is_read(monkeypatch):
    with monkeypatch.context() as patched, pytest.raises(InvalidInputError) as raised:
        patched.setattr(labels, "difflib", None)
        Categorical(categories=["Sales", "Craft"]).encode(["Sails"])
    assert "Did you mean 'Sales'" in str(pickle.loads(pickle.dumps(raised.value)))


@pytest.mark.parametrize(
    "value", [1e-320, np.longdouble("1e4000"), np.ma.masked, Decimal("1e-999"), 10**400, np.nan]
)
def test_the_hosts_settings_make_no_value_raise(value):
    domains = Continuous(bounds=[(0, 3e10)]), Categorical(categories=["a", "b"], other="b")
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        for domain in domains:
            assert len(domain.encode([value]).values) == 1


class Unprintable:
    def __str__(self):
        raise RuntimeError


@pytest.mark.parametrize(
    "value", [Unprintable(), [[1], [1, 2]], 1j, Decimal("sNaN"), "x", [1, 2, 3], {}, [], ".a"]
)
def test_one_value_that_does_not_fit_is_missing(value):
    boxes = [Continuous(bounds=[(0, 1)] * dimensions) for dimensions in (1, 2)]
    for domain in (*boxes, Categorical(categories=["a", "b"])):
        assert domain.encode_one(value).missing.tolist() == [True]
