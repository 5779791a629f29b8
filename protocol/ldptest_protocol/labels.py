"""Matching what people typed to the labels that a study declares."""

import difflib
import math
import re
import string
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from decimal import Context, Decimal
from itertools import permutations

import numpy as np

from ldptest_protocol.errors import InvalidInputError

_MISSING_MARKS = frozenset(
    {"", "?", "-", "--", "---", ".", "..", "...", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat"}
    | {"none", "null", "(null)", "\\n", "missing", "(blank)", "undefined"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
    # Stata and SAS tell kinds of missing value apart.
    | {f".{code}" for code in string.ascii_lowercase + "_"}
)
# What word processors put for quotes and dashes, and characters that cannot be seen.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201a\u02bc", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\x00\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff", "")
)
_NUMBER = re.compile(r"[+-]?(\d{1,40}[.,]?\d{0,40}|[.,]\d{1,40})(e[+-]?\d{1,3})?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([,. '])\d{3}(\1\d{3})*")
_INTERVAL = re.compile(r"([(\[])([^, ]{1,90}), ?([^, ]{1,90})([)\]])")
_EXACT = Context(prec=80)


def as_text(value: object) -> str:
    """The label that a Python value stands for. A missing value gives the empty string."""
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    try:
        return str(value)
    except ValueError:
        # An integer of thousands of digits is as good as infinite.
        return ""


def as_label(value: object) -> str:
    """As `as_text`, but the same for a zero or a time whichever library made it."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        too_fine = isinstance(value.item(), int) and np.datetime_data(value.dtype)[0] == "ns"
        value = (value.astype(f"{value.dtype.kind}8[us]") if too_fine else value).item()
    if isinstance(value, timedelta):
        return timedelta.__str__(value)
    return "0.0" if isinstance(value, float | np.floating) and value == 0 else as_text(value)


def fold(text: str) -> str:
    """Remove the differences of spacing, case, Unicode form and typography.

    Ledgers hold hashes of folded ids, so a change here could make someone answer twice.
    """
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    folded = " ".join(text.casefold().split())
    # The formula ="007" is how exports keep a spreadsheet from dropping the zeros.
    return folded[2:-1] if folded.startswith('="') and folded.endswith('"') else folded


def loosen(text: str) -> str:
    """Fold, and remove a closing full stop and the differences between "1", "01" and "1.0"."""
    folded = fold(text)
    if _NUMBER.fullmatch(folded):
        return _plain_number(folded)
    # pandas writes one bin as (0, 5] or as (0.0, 5.0], by whether any value is missing.
    if ends := _INTERVAL.fullmatch(folded):
        return f"{ends[1]}{_plain_number(ends[2])},{_plain_number(ends[3])}{ends[4]}"
    return folded.removesuffix(".") or folded


def _plain_number(text: str) -> str:
    if not _NUMBER.fullmatch(text):
        return text
    number = Decimal(text.replace(",", "."))
    return _EXACT.to_sci_string(number.normalize(_EXACT)) if number else "0"


def natural_order(label: str) -> tuple[float, str]:
    """Numbers by size, and then words, whatever their spelling."""
    key = loosen(label)
    try:
        return (float(key) if key[-1:].isdecimal() else math.inf), key
    except ValueError:
        return math.inf, key


def without_thousands(folded: str) -> str:
    """Give "1234" for "1,234" or "1.234", and any other text as it is."""
    grouped = _THOUSANDS.fullmatch(folded)
    return folded.replace(grouped[1], "") if grouped else folded


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING_MARKS


class LabelIndex:
    """Finds a label as written, or else in another spelling that leaves only one candidate."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._exact = {label: position for position, label in enumerate(labels)}
        self._folded, self._loose = _unique_keys(labels, fold), _unique_keys(labels, loosen)
        for declared, alike in permutations((("true", "false"), ("1", "0"))):
            if self._loose.keys() >= set(declared):
                places = (self._loose[key] for key in declared)
                self._loose = dict(zip(alike, places, strict=True)) | self._loose

    def __contains__(self, text: str) -> bool:
        return self.find(text) is not None

    def find(self, text: str) -> int | None:
        exact = self._exact.get(text, self._exact.get(text.strip()))
        if exact is not None:
            return exact
        folded = fold(text)
        if folded in self._folded:
            return self._folded[folded]
        keys = {loosen(folded), loosen(without_thousands(folded))} & self._loose.keys()
        return self._loose[keys.pop()] if len(keys) == 1 else None


def _unique_keys(labels: Sequence[str], key_of: Callable[[str], str]) -> dict[str, int]:
    keys = [key_of(label) for label in labels]
    uses = Counter(keys)
    return {key: position for position, key in enumerate(keys) if uses[key] == 1}


def nearest(text: str, labels: Iterable[str], likeness: float = 0.6) -> list[str]:
    by_key = {fold(label): label for label in labels}
    return [by_key[key] for key in difflib.get_close_matches(fold(text), by_key, 3, likeness)]


def suggest(text: str, labels: Iterable[str]) -> str:
    """A sentence that offers the nearest labels, or else the first few."""
    choices = list(labels)
    if near := nearest(text, choices):
        return f"Did you mean {' or '.join(map(quote, near))}?"
    listed = ", ".join(map(quote, choices[:12]))
    return f"The choices are {listed}{', ...' if len(choices) > 12 else '.'}"


class UnknownLabelError(InvalidInputError):
    """Its suggestion searches all the labels, so it is made only when the message is read."""

    def __init__(self, fault: str, text: str, labels: Sequence[str], advice: str = "") -> None:
        super().__init__(fault)
        self._parts = fault, text, labels, advice

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._parts

    def __str__(self) -> str:
        fault, text, labels, advice = self._parts
        return f"{fault} {suggest(text, labels)} {advice}".strip()


def quote(text: str) -> str:
    """Someone's text, short and safe enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
