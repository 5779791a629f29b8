"""Each group's shares of the categories, from lists, dictionaries or any `value_counts()`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ldptest._arguments import blaming, is_labelled, labels_of, make_domain
from ldptest._simulation.distributions import Distribution
from ldptest_protocol.columns import as_array, column_names
from ldptest_protocol.domains import Categorical, Domain, as_numbers
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import as_label, is_missing, loosen, natural_order
from ldptest_protocol.limits import MAX_CATEGORIES
from ldptest_protocol.model import Floats

_COUNT_COLUMNS = ("count", "counts", "len", "n", "proportion", "share")
_TRUTH_VALUES = {"0", "1", "false", "true"}
_UNEQUAL = "expected a list of numbers for each group, equally long"

# The labels, if there are any, and a number for each.
_Tally = tuple[list[str] | None, Floats]


def read_shares(groups: Sequence[Any], domain: Domain | None) -> tuple[list[Distribution], Domain]:
    """A distribution for each group, and the domain that they are on."""
    with blaming("shares"):
        by_label = any(map(is_labelled, groups))
        tallies = [_tally(group, by_label) for group in groups]
        if max(len(numbers) for _, numbers in tallies) > MAX_CATEGORIES:
            raise InvalidInputError(f"expected at most {MAX_CATEGORIES:,} a group")
        if all(len(numbers) == 1 and (not names or numbers[0] < 1) for names, numbers in tallies):
            tallies = [(None, np.array([1 - numbers[0], numbers[0]])) for _, numbers in tallies]
        _check([numbers for _, numbers in tallies])
        rows, domain = _aligned(tallies, domain)
        if len({len(row) for row in rows}) > 1:
            raise InvalidInputError(_UNEQUAL)
        domain = domain or make_domain(len(rows[0]), None)
        if not (isinstance(domain, Categorical) and domain.size == len(rows[0])):
            raise InvalidInputError(f"there are {len(rows[0])} a group, and not one a category")
    return [Distribution.of_shares(row) for row in rows], domain


def _tally(group: Any, by_label: bool) -> _Tally:
    if len(names := column_names(group)) == 2:
        counts_first = names[0] in _COUNT_COLUMNS and names[1] not in _COUNT_COLUMNS
        pairs = as_array(group, names[::-1] if counts_first else names).tolist()
    elif by_label and hasattr(group, "keys") and not hasattr(group, "columns"):
        pairs = list(group.items())
    else:
        cells = as_array(group)
        if cells.size != max(cells.shape, default=1):
            raise InvalidInputError(_UNEQUAL)
        pairs = cells.ravel().tolist()
        # Arrow's value_counts() is a column of pairs.
        if not pairs or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
            return None, as_numbers(cells).ravel()
    return [as_label(pair[0]) for pair in pairs], as_numbers(as_array([pair[1] for pair in pairs]))


def _check(rows: Sequence[Floats]) -> None:
    if not all(np.all(np.isfinite(row) & (row >= 0)) and row.any() for row in rows):
        raise InvalidInputError("none may be negative, and a single rate is from 0 to 1")
    for row in rows:
        if not (np.isclose(row.sum(), [1, 100], rtol=0.02).any() or np.all(row % 1 == 0)):
            raise InvalidInputError(f"a group's add up to {row.sum():g}; expected 1, 100 or counts")


def _aligned(
    tallies: Sequence[_Tally], domain: Domain | None
) -> tuple[list[Floats], Domain | None]:
    """A group's `value_counts()` has an order of its own, and lacks labels that nobody has."""
    named = [label for labels, _ in tallies for label in labels or () if label]
    if not named:
        return [numbers for _, numbers in tallies], domain
    spellings = {loosen(label): label for label in named}
    if spellings.keys() <= _TRUTH_VALUES:
        spellings = {"0": "0", "1": "1"}
    found = sorted(spellings.values(), key=natural_order)
    if domain is None:
        if any(labels is None for labels, _ in tallies):
            raise InvalidInputError("give labels for every group, or give the categories")
        domain = make_domain(found, None)
    if not isinstance(domain, Categorical):
        raise InvalidInputError("they are for categories, and not for bounds")
    # Categories that were only counted take whatever labels there are.
    counted = list(domain.categories) == labels_of(domain.size)
    known = {loosen(label) for label in domain.categories}
    strange = any(loosen(label) not in known and not is_missing(label) for label in found)
    unseen = [f"unseen {number}" for number in range(domain.size - len(found))]
    index = make_domain(found + unseen, None) if counted and strange else domain
    assert isinstance(index, Categorical)
    rows = []
    for labels, numbers in tallies:
        if labels is not None:
            encoded = index.encode(labels)
            kept = ~encoded.missing
            # Missing values are answered at random.
            stand_in = numbers[~kept].sum() / index.size
            numbers = np.bincount(encoded.values[kept], numbers[kept], index.size) + stand_in
        rows.append(numbers)
    return rows, domain
