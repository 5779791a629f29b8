"""Rows with no text, which may be spacing or people with no value."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ldptest_client._table.layout import Format
from ldptest_client._table.scan import Record, log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Integers


class EmptyRows:
    def __init__(self, form: Format) -> None:
        self._form = form
        self._by_width: defaultdict[int, array[int]] = defaultdict(lambda: array("I"))

    def sift(self, records: Iterable[Record]) -> Iterator[Record]:
        """The other rows. A lone "" is one: it is how text of one column holds a missing value."""
        for line, row in records:
            if not (self._form.skip_lines and self._form.skips(line)):
                if row == [""] or "".join(row).strip():
                    yield line, row
                else:
                    self._by_width[max(1, len(row))].append(line)

    def people(self, widths: Collection[int], top: int, doubted_to: int, unit: str) -> Integers:
        """The lines below `top` that the holder says are people.

        Those above `doubted_to` are too likely to be people for the run to go on without a word.
        """
        lines = np.sort(np.concatenate([self._by_width[width] for width in widths], dtype=int))
        lines = lines[lines > top]
        if self._form.empty_rows is None and len(among := lines[lines < doubted_to]):
            more = f", as are {len(among) - 1:,} more" * (len(among) > 1)
            raise InvalidInputError(
                f"{unit} {among[0]:,} is empty{more}. Give --empty-rows people for people with no "
                "value, or else --empty-rows skip."
            )
        if self._form.empty_rows is None and len(lines):
            advice = "For people with no value, give --empty-rows people."
            log.warning(f"Left out {len(lines):,} empty {unit}(s). {advice}")
        return lines if self._form.empty_rows == "people" else lines[:0]
