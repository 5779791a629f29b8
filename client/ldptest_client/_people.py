"""The people that a holder answers for, and how the ledger tells them apart."""

import hashlib
import hmac
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldptest_protocol.domains import Categorical, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, as_text, fold, is_missing, suggest
from ldptest_protocol.model import Bits, Values
from ldptest_protocol.study import Study

Keys = NDArray[np.uint64]
MissingRule = Literal["answer", "drop"]


@dataclass(frozen=True)
class People:
    """One row a person. None of this leaves the machine."""

    encoded: Encoded
    # 0 or 1, in the order of the study's groups.
    groups: NDArray[np.int8]
    # From `id_keys`. Without them, a person is known by their place among their group's rows.
    ids: Keys | None = None
    # Where the rows came from, such as a file's path. It must not depend on the values.
    source: str = ""
    # What kind of id this is, such as its column's name. Ids of two kinds cannot be compared.
    id_kind: str = "id"


@dataclass(frozen=True)
class Roster:
    """One group's people, under the keys that a ledger knows them by."""

    group: str
    values: Values
    keys: Keys
    # Empty if people are known by their place.
    id_kind: str
    taking_part: Bits

    def fingerprint(self, salt: bytes) -> bytes:
        """Changes if the rows are re-sorted or edited. It is short, to say little of them."""
        return hmac.digest(salt, self.values.astype("<f8").tobytes(), "sha256")[:4]


def gather(study: Study, encoded: Encoded, group: ArrayLike, ids: ArrayLike | None) -> People:
    people = len(encoded.values)
    if np.ndim(group) == 0:
        groups = np.full(people, group_index(study.group_names, as_text(group)), np.int8)
    else:
        groups = _group_indices(study, group)
    keys = None if ids is None else id_keys(map(as_text, np.asarray(ids, object).ravel().tolist()))
    for name, column in (("group", groups), ("ids", keys)):
        if column is not None and len(column) != people:
            raise InvalidInputError(f"{name}: has {len(column):,} entries for {people:,} values")
    return People(encoded, groups, keys)


def group_index(names: Sequence[str], name: str) -> int:
    index = LabelIndex(names).find(name)
    if index is None:
        raise InvalidInputError(f"the study has no group {name[:60]!r}. {suggest(name, names)}")
    return index


def _group_indices(study: Study, group: ArrayLike) -> NDArray[np.int8]:
    message = "group: every entry must be {!r} or {!r}".format(*study.group_names)
    try:
        encoded = Categorical(categories=study.group_names).encode(group)
    except InvalidInputError:
        raise InvalidInputError(message) from None
    if encoded.missing.any():
        raise InvalidInputError(message)
    return encoded.values.astype(np.int8)


def id_keys(ids: Iterable[str]) -> Keys:
    """Hash ids so that a re-saved file gives the same keys: "007", "7" and "7.0" are one id."""
    digests = bytearray()
    for text in ids:
        if is_missing(text):
            raise InvalidInputError("ids: every person needs an id, and one is missing")
        key = fold(text)
        key = key.lstrip("0") if key.isdecimal() else key
        digests += hashlib.blake2b(key.encode(errors="surrogatepass"), digest_size=8).digest()
    return np.frombuffer(digests, "<u8")


def check_distinct(ids: Keys) -> None:
    ranked = np.sort(ids)
    if repeats := np.count_nonzero(ranked[1:] == ranked[:-1]):
        raise InvalidInputError(
            f"ids: {repeats:,} row(s) repeat an earlier id, ignoring case and leading zeros. "
            "A person answers once, so keep one row for each."
        )


def rosters(study: Study, people: People, missing: MissingRule) -> list[Roster]:
    if missing not in ("answer", "drop"):
        raise InvalidInputError("missing: expected 'answer' or 'drop'")
    if people.ids is not None:
        check_distinct(people.ids)
    id_kind = "" if people.ids is None else fold(people.id_kind)
    found = []
    for index, name in enumerate(study.group_names):
        rows = people.groups == index
        if count := np.count_nonzero(rows):
            keys = np.arange(count, dtype=np.uint64) if people.ids is None else people.ids[rows]
            taking_part = ~people.encoded.missing[rows] | (missing == "answer")
            values = people.encoded.values[rows]
            found.append(Roster(name, values, keys, id_kind, taking_part))
    return found
