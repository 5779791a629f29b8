"""The public set of values, and the rules that bring any raw value into it.

Encoding lies between a client's requests, so an aggregator can time it. What one value costs
beyond another must not grow with the categories, which the aggregator chooses. Nor may a value
raise or warn because of the host program's settings for NumPy or for warnings.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from ldptest_protocol.columns import as_array
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import (
    LabelIndex,
    UnknownLabelError,
    as_label,
    as_text,
    is_missing,
    quote,
)
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS
from ldptest_protocol.model import Bits, Floats, Label, Real, Strict, Values
from ldptest_protocol.randomness import Randomness

_MISSING = -1
_ROW = (list, tuple, np.ndarray)
_PLAIN_NUMBERS = frozenset({float, int, bool, type(None), np.float64, np.float32, np.int64})
_NOT_REAL = (complex, np.complexfloating, np.datetime64, np.timedelta64, date, time, timedelta)


@dataclass(frozen=True)
class Encoded:
    """Raw values in a domain's own terms. None of this may leave the client."""

    values: Values
    missing: Bits
    # Clipped to the bounds, or an unknown label sent to `other`.
    adjusted: Bits

    def of_rows(self, rows: Bits | Values) -> "Encoded":
        return Encoded(self.values[rows], self.missing[rows], self.adjusted[rows])


class Categorical(Strict):
    """A list of labels. `other` takes missing values and unknown labels."""

    categories: tuple[Label, ...] = Field(min_length=2, max_length=MAX_CATEGORIES)
    other: Label | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.categories)) < len(self.categories):
            raise ValueError("categories must not repeat")
        if self.other is not None and self.other not in self.categories:
            raise ValueError("other must be one of the categories")
        return self

    @property
    def size(self) -> int:
        return len(self.categories)

    @cached_property
    def _index(self) -> LabelIndex:
        return LabelIndex(self.categories)

    def encode(self, raw: object) -> Encoded:
        # Built before any value is looked at, so that it costs the same for all.
        index = self._index
        other = None if self.other is None else index.find(self.other)
        column = as_array(raw)
        if column.ndim == 2 and column.shape[1] == 1:
            column = column[:, 0]
        if column.ndim != 1:
            raise InvalidInputError("expected one category a person, as a flat list")
        texts, rows = _distinct_labels(column)
        placed = np.array([self._place(text, other) for text in texts], np.int16).reshape(-1, 2)
        codes = placed[rows, 0]
        return Encoded(codes, codes == _MISSING, placed[rows, 1].astype(np.bool_))

    def encode_one(self, value: object) -> Encoded:
        return _encode_one(self, value)

    def _place(self, text: str, other: int | None) -> tuple[int, bool]:
        position = self._index.find(text)
        if position is not None:
            return position, False
        if is_missing(text):
            return _MISSING, False
        if other is None:
            raise UnknownLabelError(
                f"{quote(text)} is not one of the categories, and the study has no `other` "
                "category.",
                text,
                self.categories,
            )
        return other, True

    def fill(self, values: Values, randomness: Randomness) -> Values:
        """Stand in for missing values, so that nobody's silence reveals one."""
        missing = values == _MISSING
        filled = values.astype(np.int64)
        if self.other is None:
            filled[missing] = randomness.below(self.size, int(missing.sum()))
        else:
            filled[missing] = self.categories.index(self.other)
        return filled


class Continuous(Strict):
    """A box, as one (low, high) pair a dimension in the user's own units."""

    bounds: tuple[tuple[Real, Real], ...] = Field(min_length=1, max_length=MAX_DIMENSIONS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not all(0 < high - low < math.inf for low, high in self.bounds):
            raise ValueError("each pair of bounds must be finite, with low below high")
        return self

    @property
    def dimensions(self) -> int:
        return len(self.bounds)

    @np.errstate(all="ignore")
    def encode(self, raw: object) -> Encoded:
        points = as_numbers(self._widen_gaps(as_array(raw)))
        if points.ndim == 1 and (self.dimensions == 1 or not points.size):
            points = points.reshape(-1, self.dimensions)
        if points.ndim != 2 or points.shape[1] != self.dimensions:
            raise InvalidInputError(
                f"expected {self.dimensions} number(s) a person, one for each pair of bounds, "
                f"but the values have shape {points.shape}"
            )
        low, high = np.array(self.bounds).T
        known = np.isfinite(points)
        outside = known & ((points < low) | (points > high))
        # The points are a copy, and a file may have many millions.
        unit = np.clip(points, low, high, out=points)
        unit -= low
        unit /= high - low
        np.copyto(unit, np.nan, where=~known)
        return Encoded(unit, np.any(~known, axis=1), np.any(outside, axis=1))

    def encode_one(self, value: object) -> Encoded:
        return _encode_one(self, value)

    def _widen_gaps(self, raw: Values) -> Values:
        """Among rows of numbers, a lone missing value stands for a whole missing point."""
        if raw.dtype != object or raw.ndim != 1:
            return raw
        if self.dimensions == 1 and not any(issubclass(t, _ROW) for t in set(map(type, raw))):
            return raw
        gap = [None] * self.dimensions
        rows = [
            row if isinstance(row, _ROW) or not is_missing(as_text(row)) else gap for row in raw
        ]
        widened = as_array(rows)
        if widened.ndim == 1 and any(isinstance(row, _ROW) for row in rows):
            raise InvalidInputError(
                f"expected {self.dimensions} number(s) a person, but the rows differ in length"
            )
        return widened

    def fill(self, values: Values, randomness: Randomness) -> Values:
        """Stand in for missing coordinates, so that nobody's silence reveals one."""
        missing = np.isnan(values)
        filled = values.copy()
        filled[missing] = randomness.unit(int(missing.sum()))
        return filled


def _encode_one(domain: Categorical | Continuous, value: object) -> Encoded:
    """One person's value. If it does not fit it is missing, since an error would reveal that."""
    missing = domain.encode([None])
    try:
        return domain.encode([value])
    except Exception:
        return missing


@np.errstate(all="ignore")
def _distinct_labels(column: Values) -> tuple[list[str], Values]:
    """The texts that occur, and each row's place among them."""
    if column.dtype.kind in "biufmM":
        distinct, rows = np.unique(column, return_inverse=True)
        return [as_label(value) for value in distinct], rows
    seen: dict[str, int] = {}
    texts = (cell if type(cell) is str else as_label(cell) for cell in column.tolist())
    rows = np.fromiter((seen.setdefault(text, len(seen)) for text in texts), np.intp, len(column))
    return list(seen), rows


def as_numbers(raw: Values) -> Floats:
    """NaN where a value is missing."""
    if raw.dtype.kind in "cmM":
        raise InvalidInputError(f"expected real numbers, not {raw.dtype}")
    if raw.dtype.kind in "biuf" or set(map(type, raw.flat)) <= _PLAIN_NUMBERS:
        with suppress(OverflowError):
            return raw.astype(np.float64)
    return np.array([_as_number(cell) for cell in raw.flat], np.float64).reshape(raw.shape)


def _as_number(cell: Any) -> float:
    if not isinstance(cell, _NOT_REAL + _ROW):
        with suppress(TypeError, ValueError, OverflowError):
            return float(cell)
    text = as_text(cell)
    if is_missing(text):
        return math.nan
    if isinstance(cell, _NOT_REAL):
        raise InvalidInputError(f"expected real numbers, not {type(cell).__name__}")
    try:
        return float(text)
    except ValueError:
        raise InvalidInputError(f"{quote(text)} is not a number") from None


def _domain_tag(domain: Any) -> str:
    bounded = "bounds" in domain if isinstance(domain, dict) else isinstance(domain, Continuous)
    return "<continuous>" if bounded else "<categorical>"


Domain = Annotated[
    Annotated[Categorical, Tag("<categorical>")] | Annotated[Continuous, Tag("<continuous>")],
    Discriminator(_domain_tag),
]
