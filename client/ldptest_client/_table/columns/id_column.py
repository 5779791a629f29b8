"""Columns that name people: the ids that a ledger knows them by, and any that shows a repeat."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldptest_client._people import Keys, hash_ids, id_key
from ldptest_client._table.cells import Cells, as_bits, as_numpy, cells_of, matches, take, texts_of
from ldptest_client._table.code_pages import ADVICE, UNDECODED
from ldptest_client._table.scan import Scan, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import is_missing, quote
from ldptest_protocol.model import Bits

_ANY = "[0-9A-Za-z_@.-]*"
# Ids such as "12", "u-12" or an e-mail address, whose `id_key` is their lower case.
SIMPLE_ID = f"[1-9][0-9]*|{_ANY}([A-Za-z]{_ANY}[0-9@]|[0-9]{_ANY}[A-Za-z]){_ANY}"
# The first rows' ids are looked for in all of a small file, and in a part of a large one.
WATCHED_ROWS, _SEARCHED_ROWS, _STRIDE = 10_000, 200_000, 13


class IdColumn:
    def __init__(self, name: str, scan: Scan) -> None:
        self.name, self._scan, self._digests = name, scan, bytearray()
        # A fault counts only if the row's group is compared. 0 is none; n is the nth cause.
        self._faults, self._causes = bytearray(), dict[str, int]()

    def add(self, cells: Cells) -> None:
        keys = pc.ascii_lower(cells.view(pa.large_string())).view(cells.type).to_pylist()
        odd, faults = np.flatnonzero(~matches(cells, SIMPLE_ID)), bytearray(len(cells))
        for row, text in zip(odd.tolist(), texts_of(take(cells, odd)), strict=True):
            try:
                if UNDECODED.search(text):
                    # A wrong guess would make a stranger of this person once the file is re-saved.
                    raise InvalidInputError(f"an id is not UTF-8. {ADVICE}")
                keys[row] = id_key(text)
            except InvalidInputError as error:
                faults[row] = self._causes.setdefault(str(error), len(self._causes) + 1)
        self._faults += faults
        self._digests += hash_ids(keys).data

    @property
    def digests(self) -> Keys:
        return np.frombuffer(self._digests, "<u8")

    def keys(self, kept: Bits) -> Keys:
        faulty = kept & (np.frombuffer(self._faults, np.uint8) > 0)
        if faulty[row := int(faulty.argmax())]:
            cause = list(self._causes)[self._faults[row] - 1]
            raise InvalidInputError(f"{self._scan.at(row)}, {quote(self.name)}: {cause}")
        ranked = np.sort(keys := self.digests if kept.all() else self.digests[kept])
        if len(repeated := ranked[1:][ranked[1:] == ranked[:-1]]):
            both = self._scan.at(*np.flatnonzero(kept & (self.digests == repeated[0]))[:2])
            raise InvalidInputError(
                f"{both} have the same {quote(self.name)}, ignoring case and how a number is "
                f"written, and {len(repeated):,} repeat(s) in all. A person answers once, so keep "
                "one row for each."
            )
        return keys


class RepeatWatch:
    """Warns if anyone in the first rows comes again, as people do in a log of events."""

    def __init__(self, name: str, scan: Scan) -> None:
        self._name, self._scan, self._repeat = name, scan, ""
        # The first rows' cells, and which of them are not missing.
        self._first, self._named = cells_of([]), bytearray()

    def add(self, cells: Cells) -> None:
        if self._repeat:
            return
        early, start = cells[: WATCHED_ROWS - len(self._first)], len(self._scan.lines) - len(cells)
        self._first = pa.concat_arrays([self._first, early])
        self._named.extend(not is_missing(text) for text in texts_of(early))
        places = np.arange(0, len(cells), 1 if start < _SEARCHED_ROWS else _STRIDE)
        found = pc.index_in(take(cells, places), self._first)
        firsts, rows = as_numpy(found.drop_null()), start + places[as_bits(found.is_valid())]
        if len(again := np.flatnonzero((firsts < rows) & np.take(self._named, firsts))):
            self._repeat = self._scan.at(firsts[again[0]], rows[again[0]])

    def warn(self) -> None:
        if self._repeat:
            log.warning(
                f"Rows may not be people: {self._repeat} have the same {quote(self._name)}. "
                "Someone with several rows answers for each, which multiplies their epsilon and "
                "spoils the p-value. Keep one row a person."
            )
