"""Base classes and field types for everything that crosses the wire."""

import unicodedata
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ldptest_protocol.limits import MAX_LABEL_LENGTH

Bits = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# Category indices of shape (n,), or points of the unit cube of shape (n, dimensions).
Values = NDArray[Any]


class Strict(BaseModel):
    """Refuses unknown fields: for whatever decides how a value is treated."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Reply(BaseModel):
    """Ignores unknown fields, so that a later aggregator may say more."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


def added_later(description: str) -> Any:
    """An optional field that is left out when null, since older clients refuse even a null."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def _printable(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise ValueError("must not hold control characters")
    return text


Label = Annotated[str, Field(strict=True, max_length=MAX_LABEL_LENGTH), AfterValidator(_printable)]
Whole = Annotated[int, Field(strict=True)]
Real = Annotated[float, Field(strict=True)]
