"""Columns that name people: the ids that a ledger knows them by, and any that shows a repeat."""

from typing import TYPE_CHECKING

import numpy as np

from ldptest_client._people import Keys, hash_ids, id_key
from ldptest_client._table.code_pages import ADVICE, is_undecoded
from ldptest_client._table.scan import Scan, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import is_missing, quote
from ldptest_protocol.model import Bits, Values

if TYPE_CHECKING:
    from ldptest_client._table.cells import Cells

_ANY = "[0-9A-Za-z_@.-]*"
# Ids such as "u-12" or an e-mail address, whose `id_key` is their lower case.
_SIMPLE = f"{_ANY}([A-Za-z]{_ANY}[0-9@]|[0-9]{_ANY}[A-Za-z]){_ANY}"
# The first rows' ids are looked for in all of a small file, and in a part of a large one.
WATCHED_ROWS, _SEARCHED_ROWS, _STRIDE = 10_000, 200_000, 13


class IdColumn:
    def __init__(self, name: str, scan: Scan) -> None:
        self.name, self._scan = name, scan
        self._digests = bytearray()
        # A fault counts only if the row's group is compared. 0 is none; n is the nth cause.
        self._faults = bytearray()
        self._causes: dict[str, int] = {}

    def add(self, cells: "Cells") -> None:
        digests, faults = np.empty(len(cells), "<u8"), np.zeros(len(cells), np.uint8)
        digits = cells.digits()
        simple = cells.matching(_SIMPLE, ~digits)
        digests[digits] = hash_ids(cells.where(digits).without_leading("0").in_lower_case())
        digests[simple] = hash_ids(cells.where(simple).in_lower_case())
        left = ~digits & ~simple
        if others := list(map(self._key, cells.where(left).texts())):
            keys, faults[left] = zip(*others, strict=True)
            digests[left] = hash_ids(keys)
        self._digests += digests.data
        self._faults += faults.data

    def _key(self, cell: str) -> tuple[bytes, int]:
        try:
            if is_undecoded(cell):
                # A wrong guess would make a stranger of this person once the file is re-saved.
                raise InvalidInputError(f"an id is not UTF-8. {ADVICE}")
            return id_key(cell), 0
        except InvalidInputError as error:
            return b"", self._causes.setdefault(str(error), len(self._causes) + 1)

    @property
    def digests(self) -> Keys:
        return np.frombuffer(self._digests, "<u8")

    def keys(self, kept: Bits) -> Keys:
        faulty, name = kept & (np.frombuffer(self._faults, np.uint8) > 0), quote(self.name)
        if faulty[row := int(faulty.argmax())]:
            cause = list(self._causes)[self._faults[row] - 1]
            raise InvalidInputError(f"{self._scan.at(row)}, {name}: {cause}")
        ranked = self.digests[kept]
        ranked.sort()
        if len(repeated := ranked[1:][ranked[1:] == ranked[:-1]]):
            first, second = np.flatnonzero(kept & (self.digests == repeated[0]))[:2].tolist()
            raise InvalidInputError(
                f"{_both(self._scan, first, second)} have the same {name}, ignoring case and how a "
                f"number is written, and {len(repeated):,} repeat(s) in all. A person answers "
                "once, so keep one row for each."
            )
        del ranked
        return self.digests if kept.all() else self.digests[kept]


class RepeatWatch:
    """Warns if anyone in the first rows comes again, as people do in a log of events."""

    def __init__(self, name: str, scan: Scan) -> None:
        self._name, self._scan = name, scan
        self._first_rows: dict[str, int] = {}
        self._watched: Cells | None = None
        self._repeat: tuple[int, int] | None = None

    def add(self, cells: "Cells") -> None:
        rows = np.arange(len(self._scan.lines) - len(cells), len(self._scan.lines), dtype=np.uint32)
        early = rows < WATCHED_ROWS
        self._look_at(rows[early], cells.where(early))
        if (later := ~early & ((rows < _SEARCHED_ROWS) | (rows % _STRIDE == 0))).any():
            self._watched = self._watched or cells.of(list(self._first_rows))
            later[later] = cells.where(later).among(self._watched)
            self._look_at(rows[later], cells.where(later))

    def _look_at(self, rows: Values, cells: "Cells") -> None:
        for row, text in zip(rows.tolist(), [] if self._repeat else cells.texts(), strict=False):
            if not is_missing(text) and self._first_rows.setdefault(text, row) != row:
                self._repeat = self._first_rows[text], row
                return

    def warn(self) -> None:
        if self._repeat:
            log.warning(
                f"Rows may not be people: {_both(self._scan, *self._repeat)} have the same "
                f"{quote(self._name)}. Someone with several rows answers for each, which "
                "multiplies their epsilon and spoils the p-value. Keep one row a person."
            )


def _both(scan: Scan, first: int, second: int) -> str:
    return f"{scan.unit}s {scan.lines[first]:,} and {scan.lines[second]:,}"
