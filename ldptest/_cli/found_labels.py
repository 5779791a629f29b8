"""The labels that a file holds, for `run` and `plan`. A real study declares its own."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ldptest._cli.lenient_table import LenientTable
from ldptest_client._table.code_pages import ADVICE, UNDECODED
from ldptest_client._table.columns.label_column import LabelColumn
from ldptest_client._table.scan import log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import fold, loosen, natural_order, quote
from ldptest_protocol.limits import MAX_LABEL_LENGTH
from ldptest_protocol.model import Values

_UNSEEN = dict.fromkeys(map(ord, "\x00\u200b\ufeff"))
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
# Western text has its accents one or two at a time. Other scripts have long runs of such bytes.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{3}|^[\udc80-\udcff]{2}$")


def groups_in(table: LenientTable) -> list[str]:
    assert table.groups is not None
    with table.naming_the_file():
        return _labels(table, table.groups, table.groups.codes)


def categories_in(table: LenientTable, group_names: Sequence[str]) -> list[str]:
    assert table.labels is not None
    with table.naming_the_file():
        return _labels(table, table.labels, table.labels.codes[table.sort_into(group_names) >= 0])


def _labels(table: LenientTable, column: LabelColumn, codes: Values) -> list[str]:
    """The labels that these codes stand for, each in its commonest spelling."""
    counts = {code: count for code, count in enumerate(np.bincount(codes).tolist()) if count}
    if table.confirmed_page is None:
        _check_decoded(column, list(counts))
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for code, count in counts.items():
        if fold(text := column.texts[code]):
            spellings[loosen(text)][_as_label(column, code)] += count
    if merged := [list(found) for found in spellings.values() if len(found) > 1]:
        examples = "; ".join(" and ".join(map(quote, found[:3])) for found in merged[:3])
        log.warning("In %s, took as one label: %s.", quote(column.name), examples)
    commonest = (min(found, key=lambda s: (-found[s], s)) for found in spellings.values())
    return sorted(commonest, key=natural_order)


def _as_label(column: LabelColumn, code: int) -> str:
    label = " ".join(unicodedata.normalize("NFC", column.texts[code]).translate(_UNSEEN).split())
    if len(label) > MAX_LABEL_LENGTH or _CONTROL.search(label):
        raise InvalidInputError(
            f"{_first_at(column, code)}: {quote(label)} in {quote(column.name)} cannot be a label, "
            f"which has at most {MAX_LABEL_LENGTH} characters and no control characters"
        )
    return label


def _first_at(column: LabelColumn, code: int) -> str:
    return column.scan.at(int((column.codes == code).argmax()))


def _check_decoded(column: LabelColumn, codes: Sequence[int]) -> None:
    """Labels that nobody declared have nothing to confirm their code page."""
    raw, texts = list(column.seen), column.texts
    doubtful = [code for code in codes if UNDECODED.search(raw[code])]
    if not doubtful:
        return
    for code in doubtful:
        if _NOT_WESTERN.search(raw[code].strip()) or UNDECODED.search(texts[code]):
            where = _first_at(column, code)
            raise InvalidInputError(f"{where}: {quote(column.name)} is not UTF-8. {ADVICE}")
    log.warning(
        "The file is not UTF-8. In cp1252, %s has %s. If that is wrong, give --encoding.",
        _first_at(column, doubtful[0]),
        quote(texts[doubtful[0]]),
    )
