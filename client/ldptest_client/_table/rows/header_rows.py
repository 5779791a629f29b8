"""Headers of several rows, as survey tools write them."""

import re
from collections.abc import Collection, Sequence

from ldptest_client._table.columns.numerals import is_numeral
from ldptest_client._table.scan import filled
from ldptest_protocol.labels import fold

# Qualtrics ends its header with a row of the first, and SurveyMonkey with one of the second.
_IMPORT_ID = re.compile(r"""\{["']ImportId["']:""")
_RESPONSE = ("response", "open-ended response")
_DIGIT, _SPACING = re.compile(r"\d"), re.compile(r"[\s_]")


def further_header_rows(
    names: Sequence[str], rows: Sequence[list[str]], answers: Collection[int] = ()
) -> int:
    """How many of the rows below the names continue the header.

    It takes two cells to end a header of several rows. A second row is judged without the places
    of the `answers`, so that nobody's value decides whether they take part.
    """
    for count, row in enumerate(rows[:3], start=1):
        if sum(bool(_IMPORT_ID.match(cell)) for cell in row) > max(1, len(row) / 2):
            return count
    below = [row for row in rows[1:] if len(row) == len(rows[0])]
    cells = enumerate(zip(names, rows[0], *below, strict=False)) if below else ()
    columns = [
        (fold(name), fold(cell), [fold(other) for other in filled(column)])
        for place, (name, cell, *column) in cells
        if place not in answers
    ]
    if not columns:
        return 0
    _, first, ids = columns[0]
    has_no_id = not first and len(ids) == len(below)
    if has_no_id and any(cell in _RESPONSE or (cell and not name) for name, cell, _ in columns):
        return 1
    if any(cell in column or is_numeral(cell) for _, cell, column in columns):
        return 0
    worded = [_wording(name, cell) for name, cell, _ in columns]
    signs = [
        sign or _is_above_digits(cell, column)
        for sign, (_, cell, column) in zip(worded, columns, strict=True)
    ]
    return int(any(worded) and sum(signs) > 1 and (signs[0] > 0 or has_no_id))


def _wording(name: str, cell: str) -> int:
    """How much it reads as a heading: a survey's own word, a question, or the name over again."""
    restates = _SPACING.sub("", cell) == _SPACING.sub("", name) != ""
    return 2 if cell in _RESPONSE else int(restates or (cell.endswith("?") and " " in cell))


def _is_above_digits(cell: str, column: Sequence[str]) -> int:
    with_digits = sum(bool(_DIGIT.search(other)) for other in column)
    return int(bool(cell) and not _DIGIT.search(cell) and 2 * with_digits > len(column))
