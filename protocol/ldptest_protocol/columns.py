"""One way in for lists, arrays, and the columns and tables of any data frame library.

Each library has its own marks for a missing value, and converts some of them wrongly by itself.
Here they all become NaN, NaT or None.
"""

import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import as_text
from ldptest_protocol.model import Bits, Values

if TYPE_CHECKING:
    from narwhals import Series


def as_array(raw: object, order: Sequence[Hashable] = ()) -> Values:
    """One row a person. A table whose columns are those named in `order` is put in that order."""
    if (table := _from_library(raw)) is not None:
        if not hasattr(table, "columns"):
            return _of_series(table)
        names = list(order) if Counter(order) == Counter(table.columns) else table.columns
        columns = [_of_series(table.get_column(name)) for name in names]
        return np.column_stack(columns) if columns else np.empty((0, 0))
    if isinstance(raw, np.ma.MaskedArray):
        absent = np.ma.getmaskarray(raw)
        return _with_gaps(raw.data[~absent], absent)
    if hasattr(raw, "__array__"):
        return np.asarray(raw)
    if isinstance(raw, list | tuple) and any(map(_is_column_type, set(map(type, raw)))):
        plain = all(type(row) is np.ndarray for row in raw)
        if plain and len({(row.shape, row.dtype) for row in raw}) == 1:
            return np.array(raw)
        raw = [_cells(as_array(row)) if _is_column_type(type(row)) else row for row in raw]
    try:
        # A list stays as objects: NumPy would turn NaN beside text into the label "nan".
        return np.array(raw, dtype=object)
    except ValueError:
        raise InvalidInputError("the rows differ in shape") from None


def column_names(raw: object) -> list[Hashable]:
    """The names of a table's columns, or of a lone column. Empty if it has none."""
    table = _from_library(raw)
    if table is None:
        return []
    if hasattr(table, "columns"):
        return list(table.columns)
    return [] if table.name in (None, "") else [table.name]


def id_texts(raw: object) -> list[str]:
    """Each id as text, or "" if it is missing.

    Ledgers hold hashes of these texts, so a change here could make someone answer twice.
    """
    texts = [as_text(cell) for cell in as_array(raw).ravel().tolist()]
    if "" in texts or isinstance(raw, list | tuple | np.ndarray):
        return texts
    # A library's own conversion decides how times and the like are written.
    return [as_text(cell) for cell in np.asarray(raw, object).ravel().tolist()]


def _is_column_type(kind: type) -> bool:
    return hasattr(kind, "__array__") and not issubclass(kind, np.generic)


def _cells(row: Values) -> Any:
    """NumPy's own scalars, since `tolist` makes plain integers of some times."""
    return row[()] if row.ndim == 0 else list(row)


def _from_library(raw: Any) -> Any:
    """The column or table as Narwhals sees it, or None for anything else."""
    if raw is None or isinstance(raw, list | tuple | np.ndarray | np.generic | str | int | float):
        return None
    # Only those who bring a data frame wait for this import.
    import narwhals

    pandas, arrow = sys.modules.get("pandas"), sys.modules.get("pyarrow")
    if arrow and isinstance(raw, arrow.Array):
        raw = arrow.chunked_array([raw])
    elif arrow and isinstance(raw, arrow.RecordBatch):
        raw = arrow.table(raw)
    elif pandas and isinstance(raw, pandas.Index | pandas.api.extensions.ExtensionArray):
        raw = pandas.Series(raw.to_flat_index() if isinstance(raw, pandas.Index) else raw)
    try:
        table = narwhals.from_native(raw, allow_series=True, pass_through=True)
    except narwhals.exceptions.DuplicateError:
        # Names that repeat say nothing, so the columns count by position.
        return None
    if isinstance(table, narwhals.LazyFrame):
        raise InvalidInputError("a lazy table has no values yet: collect it first")
    return table if isinstance(table, narwhals.DataFrame | narwhals.Series) else None


def _of_series(series: "Series[Any]") -> Values:
    import narwhals

    kind, absent = series.dtype, np.asarray(series.is_null().to_numpy(), np.bool_)
    fits_numpy = kind.is_integer() and kind not in (narwhals.Int128, narwhals.UInt128)
    cells = [] if fits_numpy or kind.is_float() or kind == narwhals.Boolean else series.to_list()
    # As a Python float, a category of 0.1 in single precision would gain digits.
    coded_floats = kind in (narwhals.Categorical, narwhals.Enum) and float in map(type, cells)
    if not cells or coded_floats:
        # With its nulls in, a column of whole numbers would be rounded to floats.
        present = series.filter(~series.is_null()) if absent.any() else series
        return _with_gaps(present.to_numpy(), absent)
    if kind == narwhals.Struct:
        cells = [tuple(cell.values()) if isinstance(cell, dict) else None for cell in cells]
    column = np.fromiter(cells, object, len(cells))
    column[absent] = None
    return column


def _with_gaps(present: Values, absent: Bits) -> Values:
    if not absent.any():
        return present.reshape(absent.shape)
    gap = {"f": np.nan, "c": np.nan, "m": "NaT", "M": "NaT"}.get(present.dtype.kind)
    filled = np.full(absent.shape, gap, object if gap is None else present.dtype)
    filled[~absent] = present
    return filled
