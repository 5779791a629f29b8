"""The public set of values, and the rules that bring any raw value into it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Discriminator, Field, Tag, model_validator

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, as_text, is_missing, quote, suggest
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS
from ldptest_protocol.model import Bits, Floats, Label, Real, Strict, Values
from ldptest_protocol.randomness import Randomness

_MISSING = -1
_ROW = (list, tuple, np.ndarray)


@dataclass(frozen=True)
class Encoded:
    """Raw values in a domain's own terms. None of this may leave the client."""

    values: Values
    missing: Bits
    # Clipped to the bounds, or an unknown label sent to `other`.
    adjusted: Bits

    def of_rows(self, rows: Bits) -> "Encoded":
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

    def encode(self, raw: ArrayLike) -> Encoded:
        column = _as_array(raw)
        if column.ndim == 2 and column.shape[1] == 1:
            column = column[:, 0]
        if column.ndim != 1:
            raise InvalidInputError("expected one category a person, as a flat list")
        if column.dtype.kind in "biuf":
            distinct, rows = np.unique(column, return_inverse=True)
            texts = [as_text(value) for value in distinct]
        else:
            seen: dict[str, int] = {}
            rows = np.fromiter(
                (seen.setdefault(as_text(value), len(seen)) for value in column.tolist()), np.intp
            )
            texts = list(seen)
        placed = np.array([self._place(text) for text in texts], np.int16).reshape(-1, 2)
        codes = placed[rows, 0]
        return Encoded(codes, codes == _MISSING, placed[rows, 1].astype(np.bool_))

    def _place(self, text: str) -> tuple[int, bool]:
        position = self._index.find(text)
        if position is not None:
            return position, False
        if is_missing(text):
            return _MISSING, False
        if self.other is not None:
            return self.categories.index(self.other), True
        raise InvalidInputError(
            f"{quote(text)} is not one of the categories, and the study has no `other` category. "
            + suggest(text, self.categories)
        )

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

    def encode(self, raw: ArrayLike) -> Encoded:
        points = _as_numbers(self._widen_gaps(_as_array(raw)))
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
        unit = np.where(known, (np.clip(points, low, high) - low) / (high - low), np.nan)
        return Encoded(unit, np.any(~known, axis=1), np.any(outside, axis=1))

    def _widen_gaps(self, raw: Values) -> Values:
        """Among rows of numbers, a lone missing value stands for a whole missing point."""
        if raw.dtype != object or raw.ndim != 1:
            return raw
        if self.dimensions == 1 and not any(isinstance(row, _ROW) for row in raw):
            return raw
        gap = [None] * self.dimensions
        rows = [
            row if isinstance(row, _ROW) or not is_missing(as_text(row)) else gap for row in raw
        ]
        widened = np.array(rows, object)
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


def _as_array(raw: ArrayLike) -> Values:
    if isinstance(raw, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(raw), np.array(None), raw.data)
    # A plain list stays as objects: NumPy would turn NaN beside text into the label "nan".
    return np.asarray(raw) if hasattr(raw, "__array__") else np.array(raw, dtype=object)


def _as_numbers(raw: Values) -> Floats:
    if raw.dtype.kind in "cmM":
        raise InvalidInputError(f"expected real numbers, not {raw.dtype}")
    try:
        return raw.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.array([_as_number(as_text(value)) for value in raw.flat]).reshape(raw.shape)


def _as_number(text: str) -> float:
    try:
        return math.nan if is_missing(text) else float(text)
    except ValueError:
        raise InvalidInputError(f"{quote(text)} is not a number") from None


def _domain_tag(domain: Any) -> str:
    bounded = "bounds" in domain if isinstance(domain, dict) else isinstance(domain, Continuous)
    return "<continuous>" if bounded else "<categorical>"


Domain = Annotated[
    Annotated[Categorical, Tag("<categorical>")] | Annotated[Continuous, Tag("<continuous>")],
    Discriminator(_domain_tag),
]
