"""The reader for `run` and `plan`. Their rows are never sent, so any evidence will do."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ldptest_client._table.code_pages import PAGES, UNDECODED, in_page
from ldptest_client._table.columns.decimal_mark import Doubt, Guess
from ldptest_client._table.layout import Wanted
from ldptest_client._table.table import Table
from ldptest_protocol.labels import fold

_MOST_EVIDENCE = 10_000


class LenientTable(Table):
    """Reads a whole column in one code page, and lets the bounds tell the decimal mark."""

    def __init__(self, path: Path, wanted: Wanted) -> None:
        super().__init__(path, replace(wanted, private=False))
        # A code page that gave an expected text, and is preferred from then on.
        self.confirmed_page: str | None = None
        self._page_of(self.scan.header, wanted.names)
        for column in filter(None, (self.groups, self.labels)):
            page = self._page_of(list(column.seen), column.declared)
            column.decoded = [raw if raw.isascii() else in_page(raw, page) for raw in column.seen]

    def _page_of(self, texts: Sequence[str], expected: Sequence[str]) -> str:
        keys = {fold(text) for text in expected if not text.isascii()}
        foreign = list(islice((text for text in texts if not text.isascii()), _MOST_EVIDENCE))

        def merit(page: str) -> tuple[int, bool, bool]:
            decoded = [in_page(text, page) for text in foreign]
            matches = sum(fold(text) in keys for text in decoded) if keys else 0
            whole = page == "mixed" or not any(map(UNDECODED.search, decoded))
            return matches, whole, page == self.confirmed_page

        page = max(PAGES, key=merit)
        if merit(page)[0] and page != "utf-8":
            self.confirmed_page = page
        return page

    def _guess(self, bounds: tuple[float, float], doubt: Doubt) -> Guess:
        written, has_commas = doubt.written, self.scan.delimiter == ","
        if doubt.proofs:
            return next(iter(doubt.proofs)), ""
        if written is None or (has_commas and written == "point"):
            return (written, "") if written else None
        inside = (doubt.values >= bounds[0]) & (doubt.values <= bounds[1])
        if not inside.any():
            return written, "no number would be within the bounds otherwise"
        guess = doubt.habit()
        if len(marks := list(doubt.other_columns())) == 1:
            guess = marks[0], f"other cells have a decimal {marks[0]}"
        elif not has_commas and inside[doubt.rows].mean() <= 0.5:
            return None
        mostly_clipped = np.count_nonzero(doubt.rows & ~inside) > np.count_nonzero(inside)
        return None if guess and guess[0] != written and mostly_clipped else guess
