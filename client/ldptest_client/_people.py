"""The people that a holder answers for, and how the ledger tells them apart."""

import hashlib
import hmac
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldptest_protocol.columns import as_array, id_texts
from ldptest_protocol.domains import Categorical, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import (
    LabelIndex,
    as_text,
    fold,
    is_missing,
    quote,
    suggest,
    without_thousands,
)
from ldptest_protocol.model import Bits, Values
from ldptest_protocol.study import Study

Keys = NDArray[np.uint64]
MissingRule = Literal["answer", "drop"]

_WHOLE_WITH_ZEROS = re.compile(r"(-?\d[\d,. ']*)[.,]0+")
_PLAIN_NUMBER = re.compile(r"(-?)(\d+)(?:[.,](\d+))?")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+\d{1,2}")
# A spreadsheet shortens numbers of 12 digits when it saves text, and cannot hold 16.
_ROUNDED_FROM, _INEXACT_FROM = 10**11, 10**15


@dataclass(frozen=True)
class People:
    """One row a person. None of this leaves the machine."""

    encoded: Encoded
    # Places among the study's groups.
    groups: NDArray[np.int8]
    # From `id_keys`, and distinct. Without them, a person is known by their place in their group.
    ids: Keys | None = None
    # Where the rows came from, such as a file's path. It must not depend on the values.
    source: str = ""
    # What kind of id this is, such as its column's name. Ids of two kinds cannot be compared.
    id_kind: str = "id"

    def of_rows(self, rows: Bits) -> "People":
        ids = None if self.ids is None else self.ids[rows]
        return replace(self, encoded=self.encoded.of_rows(rows), groups=self.groups[rows], ids=ids)


@dataclass(frozen=True)
class Roster:
    """One group's people, under the keys that a ledger knows them by."""

    group: str
    # Called only when a value is needed, so that no work on one comes between other requests.
    values: Callable[[], Values]
    keys: Keys
    # Empty if people are known by their place.
    id_kind: str
    taking_part: Bits

    def fingerprint(self, salt: bytes) -> bytes:
        """Changes if the rows are re-sorted or edited. It is short, to say little of them."""
        return hmac.digest(salt, np.ascontiguousarray(self.values(), "<f8").data, "sha256")[:4]


def gather(study: Study, values: ArrayLike, group: ArrayLike, ids: ArrayLike | None) -> People:
    encoded = study.domain.encode(as_array(values, study.value_names))
    people = len(encoded.values)
    if isinstance(group, str) or as_array(group).ndim == 0:
        groups = np.full(people, group_index(study.group_names, as_text(group)), np.int8)
    else:
        groups = _group_indices(study, group)
    keys = None if ids is None else id_keys(id_texts(ids))
    for name, column in (("group", groups), ("ids", keys)):
        if column is not None and len(column) != people:
            raise InvalidInputError(f"{name}: has {len(column):,} entries for {people:,} values")
    if keys is not None:
        check_distinct(keys)
    return People(encoded, groups, keys)


def group_index(names: Sequence[str], name: str) -> int:
    index = LabelIndex(names).find(name)
    if index is None:
        raise InvalidInputError(f"the study has no group {quote(name)}. {suggest(name, names)}")
    return index


def _group_indices(study: Study, group: ArrayLike) -> NDArray[np.int8]:
    message = f"group: every entry must be {' or '.join(map(quote, study.group_names))}"
    try:
        encoded = Categorical(categories=study.group_names).encode(group)
    except InvalidInputError:
        raise InvalidInputError(message) from None
    if encoded.missing.any():
        raise InvalidInputError(message)
    return encoded.values.astype(np.int8)


def id_keys(ids: Iterable[str]) -> Keys:
    try:
        return hash_ids(map(id_key, ids))
    except InvalidInputError as error:
        raise InvalidInputError(f"ids: {error}") from None


def hash_ids(keys: Iterable[bytes]) -> Keys:
    # Copying a state is faster than making one.
    digests, fresh = bytearray(), hashlib.blake2b(digest_size=8).copy
    for key in keys:
        state = fresh()
        state.update(key)
        digests += state.digest()
    return np.frombuffer(digests, "<u8")


def id_key(text: str) -> bytes:
    """A form that survives re-saving: "01007", "+1007", "1007.0" and "1,007" are one id."""
    key = text if text.isdecimal() and text.isascii() else _plain_id(text)
    return (key.lstrip("0") if key.isdecimal() else key).encode(errors="surrogatepass")


def _plain_id(text: str) -> str:
    if is_missing(text):
        raise InvalidInputError("every person needs an id, and one is missing")
    # Saving as a number drops a telephone number's plus, and a spreadsheet's mark for text.
    key = without_thousands(fold(text).removeprefix("'").removeprefix("+"))
    if whole := _WHOLE_WITH_ZEROS.fullmatch(key):
        key = without_thousands(whole[1])
    if plain := _PLAIN_NUMBER.fullmatch(key):
        sign, units, fraction = plain.groups("")
        return f"{sign}{units.lstrip('0') or 0}.{fraction.rstrip('0')}".removesuffix(".")
    if _SCIENTIFIC.fullmatch(key):
        number = Decimal(key.replace(",", "."))
        zeros = number.as_tuple().exponent
        if number >= _ROUNDED_FROM and (int(zeros) > 0 or number >= _INEXACT_FROM):
            raise InvalidInputError(
                "an id has been rounded, to a form such as 1.23457E+11, so people cannot be told "
                "apart. Export the ids again, as text."
            )
        return str(int(number)) if number == int(number) else key
    return key


def check_distinct(ids: Keys) -> None:
    ranked = np.sort(ids)
    if repeats := np.count_nonzero(ranked[1:] == ranked[:-1]):
        raise InvalidInputError(
            f"ids: {repeats:,} row(s) repeat an earlier id, ignoring case and how a number is "
            "written. A person answers once, so keep one row for each."
        )


def rosters(study: Study, people: People, missing: MissingRule) -> list[Roster]:
    if missing not in ("answer", "drop"):
        raise InvalidInputError("missing: expected 'answer' or 'drop'")
    id_kind = "" if people.ids is None else fold(people.id_kind)
    found = []
    for index, name in enumerate(study.group_names):
        rows = people.groups == index
        if count := np.count_nonzero(rows):
            ids = people.ids
            keys = np.arange(count, dtype=np.uint64) if ids is None else ids.compress(rows)
            taking_part = ~people.encoded.missing.compress(rows) | (missing == "answer")
            values = partial(people.encoded.values.compress, rows, axis=0)
            found.append(Roster(name, values, keys, id_kind, taking_part))
    return found
