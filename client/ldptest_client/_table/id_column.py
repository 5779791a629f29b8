"""A column of ids, held as the keys that a ledger knows people by."""

from collections.abc import Sequence

import numpy as np

from ldptest_client._people import Keys, id_digest
from ldptest_client._table.code_pages import ADVICE, is_undecoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import quote
from ldptest_protocol.model import Bits


class IdColumn:
    def __init__(self, name: str, unit: str) -> None:
        self.name, self._unit = name, unit
        self._digests = bytearray()
        # A fault counts only if the row's group is compared. 0 is none; n is the nth cause.
        self._faults = bytearray()
        self._causes: dict[str, int] = {}

    def add(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        first = len(self._faults)
        self._faults += bytes(len(cells))
        for row, cell in enumerate(cells, start=first):
            try:
                if is_undecoded(cell):
                    # A wrong guess would make a stranger of this person once the file is re-saved.
                    raise InvalidInputError(f"an id is not UTF-8. {ADVICE}")
                self._digests += id_digest(cell)
            except InvalidInputError as error:
                self._faults[row] = self._causes.setdefault(str(error), len(self._causes) + 1)
                self._digests += bytes(8)

    def keys(self, kept: Bits, lines: Sequence[int]) -> Keys:
        faulty = kept & (np.frombuffer(self._faults, np.uint8) > 0)
        if faulty.any():
            row = int(faulty.argmax())
            cause = list(self._causes)[self._faults[row] - 1]
            raise InvalidInputError(f"{self._unit} {lines[row]:,}, {quote(self.name)}: {cause}")
        everyone = np.frombuffer(self._digests, "<u8")
        ranked = everyone[kept]
        ranked.sort()
        repeated = ranked[1:][ranked[1:] == ranked[:-1]]
        if len(repeated):
            first, second = np.flatnonzero(kept & (everyone == repeated[0]))[:2].tolist()
            raise InvalidInputError(
                f"{self._unit}s {lines[first]:,} and {lines[second]:,} have the same "
                f"{quote(self.name)}, ignoring case and how a number is written, and "
                f"{len(repeated):,} repeat(s) in all. A person answers once, so keep one row for "
                "each."
            )
        del ranked
        return everyone if kept.all() else everyone[kept]
