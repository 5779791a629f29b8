"""From the Python API's arguments to a study. Every message names the argument at fault."""

import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldptest_inference.procedures.catalogue import check_bounds
from ldptest_protocol.columns import as_array, column_names
from ldptest_protocol.domains import Categorical, Domain, Encoded, as_numbers
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, as_label, quote, suggest
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_GROUPS, MAX_LABEL_LENGTH
from ldptest_protocol.model import Values
from ldptest_protocol.study import NEWEST_PROTOCOL, Study

Categories = int | Iterable[Any]
Rng = int | np.random.Generator | np.random.SeedSequence | None
Scores = ArrayLike | Mapping[Any, float]

# Asked for by name, with no newer option, these keep protocol 1 and so their seeded results.
_PROTOCOL_1_METHODS = (
    *("noninteractive", "interactive", "truncated", "local"),
    *("adaptive-noninteractive", "adaptive-interactive", "subset", "focused", "multiscale"),
)
_DEFAULTS = {"question": "distribution", "alternative": "two-sided", "looks": 1}


def make_study(
    sizes: Mapping[str, int],
    domain: dict[str, Any],
    *,
    columns: Sequence[Hashable] = (),
    live: bool | None = None,
    **options: Any,
) -> Study:
    """`options` are the study's own fields. The value is named after `columns` by default."""
    given = {name: _plain(value) for name, value in options.items() if value is not None}
    for name, default in _DEFAULTS.items():
        if type(given.get(name)) is type(default) and given[name] == default:
            del given[name]
    if live or "looks" in given:
        given["enrolment"] = "live"
    if given.get("method") not in _PROTOCOL_1_METHODS:
        given.setdefault("protocol", NEWEST_PROTOCOL)
    if "control" in given:
        given["control"] = list(sizes)[find_label("control", given["control"], list(sizes))]
    if "categories" in domain and (given.get("question") == "mean" or "scores" in given):
        given["scores"] = scores_of(given.get("scores"), domain["categories"])
    groups = [{"name": name, "size": size} for name, size in sizes.items()]
    fields = {"name": "In memory", "groups": groups, "domain": domain, **given}
    study = Study.parse(fields)
    check_bounds(study)
    axes = 1 if isinstance(study.domain, Categorical) else study.domain.dimensions
    if study.version > 1 and len(columns) == axes and all(map(_can_name, columns)):
        return Study.parse({"value_name": columns[0] if axes == 1 else list(columns)} | fields)
    return study


def _can_name(name: Hashable) -> bool:
    is_text = isinstance(name, str) and name.isprintable()
    return is_text and bool(str(name).strip()) and len(str(name)) <= MAX_LABEL_LENGTH


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put an argument's name before the message of any bad input."""
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}") from None


def check_number(name: str, value: object, least: float, most: float) -> float:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InvalidInputError(f"{name}: expected a number from {least:g} to {most:g}")
    return float(value)


def named_groups(argument: str, groups: object) -> dict[str, Any]:
    if not isinstance(groups, Mapping):
        raise InvalidInputError(f"{argument}: expected a dictionary of the groups, by name")
    if not 2 <= len(groups) <= MAX_GROUPS:
        raise InvalidInputError(f"{argument}: expected from 2 to {MAX_GROUPS} groups")
    # Grouping a table by a list of columns names each part with a tuple.
    keys = [key[0] if isinstance(key, tuple) and len(key) == 1 else key for key in groups]
    named = dict(zip(map(as_label, keys), groups.values(), strict=True))
    if len(named) < len(groups):
        raise InvalidInputError(f"{argument}: two groups have the same name")
    return named


def find_label(name: str, wanted: object, labels: Sequence[str]) -> int:
    text = as_label(wanted)
    place = LabelIndex(labels).find(text)
    if place is None:
        raise InvalidInputError(f"{name}: there is no {quote(text)}. {suggest(text, labels)}")
    return place


def scores_of(scores: Any, labels: Sequence[str]) -> list[float] | None:
    """A number for each category. Categories that are numbers are their own scores."""
    if scores is None:
        try:
            own = as_numbers(as_array(labels))
        except InvalidInputError:
            return None
        return own.tolist() if np.isfinite(own).all() else None
    with blaming("scores"):
        if is_labelled(scores):
            scores = _in_order_of(labels, scores)
        found = as_numbers(as_array(scores))
        if found.ndim != 1:
            raise InvalidInputError("expected a list of numbers, or a number for each label")
    return [float(score) for score in found]


def is_labelled(given: Any) -> bool:
    """A dictionary, or a pandas series with an index of its own."""
    if not hasattr(given, "keys"):
        return False
    keys = given.keys()
    return (getattr(keys, "start", None), getattr(keys, "step", None)) != (0, 1)


def _in_order_of(labels: Sequence[str], scores: Mapping[Any, Any]) -> list[Any]:
    index, placed = LabelIndex(labels), {}
    for label, score in scores.items():
        text = as_label(label)
        if (place := index.find(text)) is None:
            raise InvalidInputError(f"{quote(text)} is not a category. {suggest(text, labels)}")
        if place in placed:
            raise InvalidInputError(f"{quote(labels[place])} is given twice")
        placed[place] = score
    if lacking := [label for place, label in enumerate(labels) if place not in placed]:
        raise InvalidInputError(f"there is none for {quote(lacking[0])}")
    return [placed[place] for place in range(len(labels))]


def make_domain(categories: Categories | None, bounds: ArrayLike | None) -> Domain:
    return make_study({"x": 2, "y": 2}, domain_fields(categories, bounds), epsilon=1).domain


def domain_fields(
    categories: Categories | None, bounds: ArrayLike | None, other: object = None
) -> dict[str, Any]:
    if (categories is None) == (bounds is None):
        raise InvalidInputError("give exactly one of categories and bounds")
    if categories is not None:
        label = None if other is None else as_label(other)
        return {"categories": labels_of(categories), "other": label}
    if other is not None:
        raise InvalidInputError("other: applies to categories only")
    try:
        pairs = np.atleast_2d(as_numbers(as_array(bounds)))
    except InvalidInputError:
        pairs = np.empty(0)
    if pairs.ndim != 2:
        raise InvalidInputError("bounds: expected one (low, high) pair a dimension")
    return {"bounds": pairs.tolist()}


def labels_of(categories: Categories) -> list[str]:
    if isinstance(categories, numbers.Integral) and not isinstance(categories, bool):
        if not 2 <= int(categories) <= MAX_CATEGORIES:
            raise InvalidInputError(f"categories: expected from 2 to {MAX_CATEGORIES:,}")
        return [str(index) for index in range(int(categories))]
    if isinstance(categories, str | bytes) or not isinstance(categories, Iterable):
        raise InvalidInputError("categories: expected a list of labels, or how many there are")
    cells = as_array(categories).ravel() if hasattr(categories, "__array__") else categories
    # The unique values of a column include None or NaN, if one is missing.
    labels = [as_label(cell) for cell in cells if isinstance(cell, str) or as_label(cell)]
    # A set's order changes between runs, and a seed must give the same result.
    return sorted(labels) if isinstance(categories, set | frozenset) else labels


def as_groups(
    groups: Mapping[str, object], order: Sequence[Hashable] = ()
) -> tuple[dict[str, Values], Sequence[Hashable]]:
    """Each group's rows, with tables matched by column name; and the names, if all agree.

    The columns are put in `order` if it names them, and otherwise in the first table's.
    """
    names, arrays = {}, {}
    for group, values in groups.items():
        with blaming(group):
            if own := column_names(values):
                names[group] = own
    first = next(iter(names.values()), [])
    order = order if set(order) == set(first) else first
    for group, values in groups.items():
        own = names.get(group, [])
        with blaming(group):
            misplaced = [name for name, due in zip(own, order, strict=False) if name != due]
            if set(own) != set(order) and set(misplaced) & set(order):
                raise InvalidInputError(f"its columns {own} do not match {list(order)}")
            arrays[group] = rows = as_array(values, order)
            if not rows.ndim:
                raise InvalidInputError("expected a list, an array or a column")
            if len(rows) < 2:
                raise InvalidInputError(f"needs at least 2 people, and has {len(rows)}")
    return arrays, order if all(set(own) == set(order) for own in names.values()) else ()


def encode(groups: Mapping[str, Values], domain: Domain) -> dict[str, Encoded]:
    encoded = {}
    for name, values in groups.items():
        with blaming(name):
            encoded[name] = domain.encode(values)
    return encoded


def make_generator(rng: Rng) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidInputError("rng: expected a seed, a numpy Generator or None") from None
