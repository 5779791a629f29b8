"""Finding the header among a table's first rows, and the wanted columns in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median_high, mode

from ldptest_client._table.code_pages import ADVICE, UNDECODED, decode_alone
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header_rows import further_header_rows
from ldptest_client._table.scan import Record, filled
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, loosen, nearest, quote, suggest

_BY_NUMBER = "If the file has no header, give --no-header to take columns by number, from 1."
_WHO = "user|person|participant|respondent|patient|visitor"
# The `name_key` of a column that names people.
PERSON = re.compile(
    rf"(.* )?({_WHO}|customer|client|member|subject|student|employee|player|account|record|device"
    rf"|distinct|anonymous)( pseudo)? ?((uu)?id|key|no|number|hash)|{_WHO}|(uu?|p|u?subj)?id"
    "|e-?mail|user ?name"
)


@dataclass(frozen=True)
class Header:
    # Empty if columns are taken by number.
    row: list[str]
    # The places in the sample where the titles end, and where the data begin.
    titles: int
    start: int
    places: Sequence[int]
    names: Sequence[str]
    # The number of fields in most rows of data.
    usual_width: int

    @cached_property
    def named(self) -> int:
        """The number of fields up to the last name."""
        named = [place + 1 for place, name in enumerate(self.row) if name.strip()]
        return max(named, default=self.usual_width)

    @cached_property
    def widths(self) -> set[int]:
        """The numbers of fields that a row may have, as a delimiter may close it or the header."""
        return {self.named, len(self.row) or self.named, max(self.usual_width, self.named)}

    @cached_property
    def width(self) -> int:
        """The number of fields that may hold text."""
        return min(max(self.usual_width, self.named), len(self.row) or self.named)


def find_header(sample: Sequence[Record], wanted: Wanted, unit: str) -> Header:
    if not sample:
        raise InvalidInputError("the file is empty")
    if wanted.form.header is False:
        start, width = _after_titles(sample), usual_width(sample)
        return Header([], start, start, *choose_columns([""] * width, wanted, ""), width)
    index = 0 if wanted.form.header else header_index(sample, wanted)
    rows = [row for _, row in sample]
    joined = _in_two_rows(rows, wanted) if index is None else None
    index = _likeliest_header(rows, wanted) if index is None else index
    index, row = joined or (index, rows[index])
    if wanted.form.header is None and all(name.strip().isdecimal() for name in wanted.names):
        _check_not_data(sample, index, wanted, unit)
    places, names = choose_columns(row, wanted, f"the header on {unit} {sample[index][0]:,}")
    answers = places[: len(wanted.columns)] if wanted.private else ()
    for title in sample[:index] if answers else ():
        _check_not_the_header(title, sample[index], answers, wanted, unit)
    start = index + (2 if joined else 1)
    start += further_header_rows(row, rows[start:], answers)
    return Header(row, index, start, places, names, usual_width(sample[index + 1 :] or sample[-1:]))


def _check_not_the_header(
    title: Record, chosen: Record, answers: Sequence[int], wanted: Wanted, unit: str
) -> None:
    """Or an answer that is its column's name would make titles of everyone above it."""
    (line, upper), (below, lower) = title, chosen
    keys = list(map(name_key, _decoded(upper, wanted)))
    if filled(lower[len(upper) + 1 :]) or not set(map(name_key, wanted.names)) <= set(keys):
        return
    # A row's name, which has no heading, puts its answer one place further on.
    shifts = {0, int(len(lower) > len(upper))}
    for name, place in zip(wanted.columns, answers, strict=True):
        if any(place - at in shifts for at, key in enumerate(keys) if key == name_key(name)):
            raise InvalidInputError(
                f"{unit} {line:,} or {below:,} may be the header, as both have {quote(name)}. "
                f"Give --skip-lines {line} if it is a title, or --header if it is the header."
            )


def _in_two_rows(rows: Sequence[list[str]], wanted: Wanted) -> tuple[int, list[str]] | None:
    """A header with some of the names in its second row, such as the items of a question."""
    for index, (upper, lower) in enumerate(pairwise(rows[:20])):
        below = set(map(name_key, wanted.names)) - set(map(name_key, upper))
        if below <= set(map(name_key, lower)) and further_header_rows(upper, rows[index + 1 :]):
            pairs = zip(upper, lower, strict=False)
            return index, [low if name_key(low) in below else up or low for up, low in pairs]
    return None


def usual_width(records: Sequence[Record]) -> int:
    return mode(len(row) for _, row in records)


def header_index(sample: Sequence[Record], wanted: Wanted) -> int | None:
    """The first row that has all the names, unless it is only a title that happens to."""
    keys, rows = set(map(name_key, wanted.names)), [row for _, row in sample]
    first = None
    for index, row in enumerate(rows):
        if keys <= set(map(name_key, _decoded(row, wanted))):
            if _is_full(row, rows[index:]):
                return index
            first = index if first is None else first
    return first


def name_key(cell: str) -> str:
    """One key for "user_id" and "User ID". NumPy and others write their header as a comment."""
    return loosen(cell.removeprefix("# ").replace("_", " "))


def _decoded(row: list[str], wanted: Wanted) -> list[str]:
    keys = {name_key(name): name for name in wanted.names if not name.isascii()}
    finders = [lambda text: keys.get(name_key(text))] if keys else []
    return [decode_alone(cell, *finders).strip() for cell in row]


def _is_full(row: list[str], rows: Sequence[list[str]]) -> bool:
    """pandas and R leave the first names blank, where a title leaves the last."""
    if row[-1].strip() and len(row) == mode(map(len, rows)):
        return True
    return 2 * len(filled(row)) > median_high(len(filled(cells)) for cells in rows)


def _likeliest_header(rows: Sequence[list[str]], wanted: Wanted) -> int:
    """Where to look for the nearest names, when no row has them all."""
    full = [index for index, row in enumerate(rows[:20]) if _is_full(row, rows)]
    names = [name for name in wanted.names if not name.isdecimal()]
    return max(full[:3] or [0], key=lambda at: sum(bool(nearest(name, rows[at])) for name in names))


def _check_not_data(sample: Sequence[Record], index: int, wanted: Wanted, unit: str) -> None:
    """A row of data may hold a 7, when the holder means the seventh column."""
    top = _after_titles(sample)
    if index != top or all(int(name) <= len(sample[index][1]) for name in wanted.names):
        raise InvalidInputError(
            f"the columns are given as numbers. {_BY_NUMBER} If they are names on "
            f"{unit} {sample[top][0]:,}, give --header."
        )


def _after_titles(sample: Sequence[Record]) -> int:
    """Without a header, a title is a lone cell that is not padded, or has a gap below it."""
    width, start = usual_width(sample), 0
    for index, (line, row) in enumerate(sample[:-2]):
        if width == 1 or len(filled(row)) > 1:
            break
        below, further = sample[index + 1][0], sample[index + 2][0]
        if len(row) == 1 or below - line > further - below:
            start = index + 1
    return start


def choose_columns(row: list[str], wanted: Wanted, where: str) -> tuple[list[int], list[str]]:
    """The places and names of the wanted columns, and then of others that seem to name people."""
    if wanted.form.header is False:
        for name in wanted.names:
            if not name.strip().isdecimal() or not 1 <= int(name[:20]) <= len(row):
                numbers = f"a number, here from 1 to {len(row)}, not {quote(name)}"
                raise InvalidInputError(f"with --no-header a column is {numbers}")
        return [int(n) - 1 for n in wanted.names], [f"column {int(n)}" for n in wanted.names]
    cells, places = _decoded(row, wanted), []
    for name in wanted.names:
        for key in (str.strip, fold, name_key):
            if found := [place for place, cell in enumerate(cells) if key(cell) == key(name)]:
                break
        else:
            advice = suggest(name, filled(cells)) + _advice(name, row, cells)
            raise InvalidInputError(f"{where} has no column {quote(name)}. {advice}")
        if len(found) > 1:
            raise InvalidInputError(
                f"{where} has {quote(name)} in columns {found[0] + 1} and {found[1] + 1}. Rename "
                "one, or take columns by number: --no-header, with --skip-lines for the header."
            )
        places += found
    keys = (name_key(cell.replace(".", " ")) for cell in cells)
    places += [at for at, key in enumerate(keys) if PERSON.fullmatch(key) and at not in places]
    return places, [cells[place] for place in places]


def _advice(name: str, row: Sequence[str], cells: Sequence[str]) -> str:
    if not name.isascii() and any(map(UNDECODED.search, row)):
        return f" The file is not UTF-8. {ADVICE}"
    if nearest(name, cells):
        return ""
    if name.isdecimal() or any(cell.replace(".", "").isdecimal() for cell in cells):
        return f" {_BY_NUMBER}"
    return " If that is not the header, give --skip-lines or --delimiter."
