"""Rows with no text, which may be spacing or people with no value."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from ldptest_client._table.layout import Format
from ldptest_client._table.scan import log
from ldptest_protocol.errors import InvalidInputError


def is_empty(row: list[str]) -> bool:
    """A lone "" is not: it is how text of one column holds a missing value."""
    return not row or not (row[0].strip() or row == [""] or "".join(row).strip())


class EmptyRows:
    def __init__(self, form: Format, unit: str) -> None:
        self._form, self._unit = form, unit
        self._lines: defaultdict[int, array[int]] = defaultdict(lambda: array("I"))

    def add(self, line: int, width: int) -> None:
        if not self._form.skips(line):
            self._lines[max(1, width)].append(line)

    def people(self, widths: Collection[int], top: int, last: int, *, ask: bool) -> Sequence[int]:
        """The lines below `top` that the holder says are people. `last` is the last row with text.

        With `ask`, they are too likely to be people for the run to go on without them.
        """
        lines = np.sort(np.concatenate([self._lines[width] for width in widths]))
        lines = lines[lines > top]
        if self._form.empty_rows is not None:
            people: list[int] = lines.tolist() if self._form.empty_rows == "people" else []
            return people
        if ask and len(among := lines[lines < last]):
            more = f", as are {len(among) - 1:,} more" if len(among) > 1 else ""
            raise InvalidInputError(
                f"{self._unit} {among[0]:,} is empty{more}. Give --empty-rows people for people "
                "with no value, or else --empty-rows skip."
            )
        if len(lines):
            log.warning(
                "Left out %s empty %s(s). For people with no value, give --empty-rows people.",
                f"{len(lines):,}",
                self._unit,
            )
        return []
