"""Telling R's row names, which have no heading, from a delimiter that closes each row.

Both give rows one field more than the header. One cell may turn either verdict into a refusal,
but never into the other. The study plays no part: an aggregator could name its groups so that the
values were taken for them.
"""

import re
from collections.abc import Sequence

from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import PERSON, Header, name_key
from ldptest_client._table.scan import Record, log
from ldptest_protocol.errors import InvalidInputError

_COUNTER = re.compile(r"(.* )?(id|no|nr|num|number|index|key)|#|n|row|obs|case|rank|")
_DATE_OR_DECIMAL = re.compile(r"\d[.,:/-]\d")


def has_row_names(
    header: Header, sample: Sequence[Record], lines: Sequence[str], delimiter: str, wanted: Wanted
) -> bool:
    if wanted.form.row_names is not None or header.usual_width != len(header.row) + 1:
        return bool(wanted.form.row_names)
    records = [record for record in sample[header.start :] if len(record[1]) == header.usual_width]
    rows, first = [row for _, row in records], records[0][0]
    repeats, repeats_beside = (len(rows) - len({row[at] for row in rows}) for at in (0, 1))
    counts = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    name = name_key(header.row[0])
    named = bool(_COUNTER.fullmatch(name) or PERSON.fullmatch(name))
    # A cell that holds a comma also adds a field, and R seldom writes commas without quotes.
    like_r = delimiter != "," or all(line[0] == '"' for line in lines[first - 1 : first + 1])
    if repeats > 1:
        return False
    if sum(bool(row[-1].strip()) for row in rows) > 1:
        found = not repeats and (like_r or (counts and not named))
    elif sum(bool(_DATE_OR_DECIMAL.search(row[0])) for row in rows) > 1:
        found = False
    elif counts and like_r and not named:
        found = True
    elif (counts and not named) or (like_r and (not named or (counts and not repeats_beside))):
        raise InvalidInputError(
            f"line {first:,} has one field more than the header. Give --row-names if each row "
            "begins with its name, as R writes it, or --no-row-names if a delimiter closes it."
        )
    else:
        found = False
    if found:
        log.info("Took the first field of each line for a row name, as the header has one fewer.")
    elif not repeats and not any(row[-1].strip() for row in rows):
        log.warning("Took each line to end in a delimiter. If R wrote it, give --row-names.")
    return found
