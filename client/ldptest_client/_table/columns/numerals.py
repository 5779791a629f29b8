"""Reading one number as people write it, with a decimal point and with a decimal comma."""

import re
import unicodedata
from functools import lru_cache

from ldptest_client._table.code_pages import in_page
from ldptest_client._table.scan import STORED
from ldptest_protocol.labels import fold, is_missing


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"(?=[{decimal}]?\d)(?P<whole>\d*|{in_threes}|{indian})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>e[+-]?\d+)?"
    )


_WITH_POINT, _WITH_COMMA = _grammar(".", ","), _grammar(",", ".")
_CURRENCY = "[$\u00a2-\u00a5\u20a0-\u20bf]"
_SIGNED = re.compile(
    rf"'?(?P<before>(?:[-+( ]|{_CURRENCY})*)(?P<digits>.*?)(?P<after>(?:[-) ]|{_CURRENCY})*)"
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_INFINITE = re.compile("[+-]?(inf|infinity|\u221e)")
_LONGEST = 400


@lru_cache(maxsize=2**14)
def readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma. None where it cannot be."""
    if text.endswith(STORED):
        return (value := readings(text.rstrip(STORED))[0]), value
    if not text.isascii():
        text = in_page(text, "mixed")
        # Folding would turn a power or a fraction into plain digits.
        if any(unicodedata.category(character) == "No" for character in text):
            return None, None
    if not (parts := _SIGNED.fullmatch(fold(text)) if len(text) <= _LONGEST else None):
        return None, None
    before, after = (re.sub("[^-+()]", "", parts[side]) for side in ("before", "after"))
    sign = _SIGNS.get((before, after))
    return _value(_WITH_POINT, parts["digits"], sign), _value(_WITH_COMMA, parts["digits"], sign)


def _value(grammar: re.Pattern[str], digits: str, sign: int | None) -> float | None:
    if sign is None or not (number := grammar.fullmatch(digits)):
        return None
    whole = re.sub(r"\D", "", number["whole"])
    return sign * float(f"{whole}.{number['fraction'] or 0}{number['exponent'] or ''}")


def is_numeral(text: str) -> bool:
    return readings(text) != (None, None)


def is_missing_number(text: str) -> bool:
    """Whether it is a usual way to write that a number is missing."""
    return is_missing(text) or bool(_INFINITE.fullmatch(fold(text)))


def is_number_or_missing(text: str) -> bool:
    return is_numeral(text) or is_missing_number(text)
