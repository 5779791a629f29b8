"""Matching what people typed to the labels that a study declares."""

import difflib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

_MISSING_MARKS = frozenset(
    {"", "?", "-", "--", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "none", "null"}
    | {"\\n", "missing"}
)
_WHOLE_WITH_ZEROS = re.compile(r"([+-]?\d+)\.0+")


def as_text(value: object) -> str:
    """The label that a Python value stands for. A missing value gives the empty string."""
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def fold(text: str) -> str:
    """Remove the differences of spacing, case, Unicode form and "1.0" for "1"."""
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    whole = _WHOLE_WITH_ZEROS.fullmatch(folded)
    return whole[1] if whole else folded


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING_MARKS


class LabelIndex:
    """Finds a label as written, or else folded where that leaves only one candidate."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._exact = {label: position for position, label in enumerate(labels)}
        folded = [fold(label) for label in labels]
        uses = Counter(folded)
        self._folded = {key: position for position, key in enumerate(folded) if uses[key] == 1}

    def find(self, text: str) -> int | None:
        exact = self._exact.get(text, self._exact.get(text.strip()))
        return self._folded.get(fold(text)) if exact is None else exact


def suggest(text: str, labels: Iterable[str]) -> str:
    """A sentence that offers the nearest labels, or else the first few."""
    by_key = {fold(label): label for label in labels}
    nearest = difflib.get_close_matches(fold(text), by_key, n=3)
    if nearest:
        return f"Did you mean {' or '.join(repr(by_key[key]) for key in nearest)}?"
    listed = ", ".join(map(repr, list(by_key.values())[:12]))
    return f"The choices are {listed}{', ...' if len(by_key) > 12 else '.'}"
