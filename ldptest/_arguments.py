"""From the Python API's arguments to a study. Every message names the argument at fault."""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldptest_protocol.domains import Domain, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import as_text
from ldptest_protocol.limits import MAX_CATEGORIES
from ldptest_protocol.study import Study

Categories = int | Iterable[Any]
Rng = int | np.random.Generator | np.random.SeedSequence | None


def make_study(sizes: Mapping[str, int], domain: dict[str, Any], **options: Any) -> Study:
    groups = [{"name": name, "size": size} for name, size in sizes.items()]
    given = {name: _plain(value) for name, value in options.items()}
    return Study.parse({"name": "In memory", "groups": groups, "domain": domain, **given})


def make_domain(categories: Categories | None, bounds: ArrayLike | None) -> Domain:
    return make_study({"x": 2, "y": 2}, domain_fields(categories, bounds), epsilon=1).domain


def domain_fields(
    categories: Categories | None, bounds: ArrayLike | None, other: object = None
) -> dict[str, Any]:
    if (categories is None) == (bounds is None):
        raise InvalidInputError("give exactly one of categories and bounds")
    if categories is not None:
        label = None if other is None else as_text(other)
        return {"categories": labels_of(categories), "other": label}
    if other is not None:
        raise InvalidInputError("other: applies to categories only")
    try:
        return {"bounds": np.atleast_2d(np.asarray(bounds, np.float64)).tolist()}
    except (TypeError, ValueError):
        raise InvalidInputError("bounds: expected one (low, high) pair a dimension") from None


def labels_of(categories: Categories) -> list[str]:
    if isinstance(categories, numbers.Integral) and not isinstance(categories, bool):
        if not 2 <= int(categories) <= MAX_CATEGORIES:
            raise InvalidInputError(f"categories: expected from 2 to {MAX_CATEGORIES:,}")
        return [str(index) for index in range(int(categories))]
    if isinstance(categories, str | bytes) or not isinstance(categories, Iterable):
        raise InvalidInputError("categories: expected a list of labels, or how many there are")
    # The unique values of a column include None or NaN, if one is missing.
    labels = [as_text(label) for label in categories if isinstance(label, str) or as_text(label)]
    # A set's order changes between runs, and a seed must give the same result.
    return sorted(labels) if isinstance(categories, set | frozenset) else labels


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def size_of(name: str, values: Any) -> int:
    try:
        size = len(values)
    except TypeError:
        raise InvalidInputError(f"{name}: expected a list, an array or a column") from None
    if size < 2:
        raise InvalidInputError(f"{name}: needs at least 2 people, and has {size}")
    return size


def same_columns(x: Any, y: Any) -> tuple[Any, Any]:
    """Two data frames with the same column names, both in the first one's order."""
    first, second = (list(getattr(each, "columns", ())) for each in (x, y))
    named = all(isinstance(name, str | int) for name in first + second)
    return x, y[first] if named and first != second and Counter(first) == Counter(second) else y


def encode(name: str, values: ArrayLike, domain: Domain) -> Encoded:
    try:
        return domain.encode(values)
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}") from None


def make_generator(rng: Rng) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidInputError("rng: expected a seed, a numpy Generator or None") from None
