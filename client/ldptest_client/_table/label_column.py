"""A column of labels, held as its distinct texts and a code for each row."""

import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ldptest_client._table.code_pages import ADVICE, as_declared, is_undecoded, looks_western
from ldptest_client._table.header import Wanted
from ldptest_client._table.scan import log
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, fold, loosen, quote
from ldptest_protocol.limits import MAX_LABEL_LENGTH
from ldptest_protocol.model import Bits

MOST_DISTINCT = 250_000
# Longer than any label of a study, even in bytes that are still to be decoded.
_LONGEST = 1000
_UNSEEN = dict.fromkeys(map(ord, "\x00\u200b\ufeff"))
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


class LabelColumn:
    def __init__(self, name: str, unit: str, wanted: Wanted) -> None:
        self.name, self._unit, self._wanted = name, unit, wanted
        self._codes = array("I")
        self._seen: dict[str, int] = {}
        self._first_lines: list[int] = []

    def add(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        seen = self._seen
        if not seen.keys() >= set(cells):
            cells = [cell[:_LONGEST] for cell in cells]
            for line, cell in zip(lines, cells, strict=True):
                if cell not in seen:
                    seen[cell] = len(seen)
                    self._first_lines.append(line)
            if len(seen) > MOST_DISTINCT:
                raise InvalidInputError(
                    f"{quote(self.name)} has over {MOST_DISTINCT:,} distinct values, which is too "
                    "many for groups or categories. Numbers need bounds (--bounds LO HI)."
                )
        self._codes.extend(map(seen.__getitem__, cells))

    @property
    def codes(self) -> NDArray[np.uint32]:
        return np.frombuffer(self._codes, np.uint32)

    @cached_property
    def texts(self) -> list[str]:
        """What each code stands for. The holder's own marks of a missing value give ""."""
        texts = self._wanted.pages.decode(list(self._seen), self._wanted.labels)
        if self._wanted.private:
            declared = LabelIndex(self._wanted.labels)
            texts = [
                text if raw.isascii() else as_declared(raw, declared) or text
                for raw, text in zip(self._seen, texts, strict=True)
            ]
        if self._wanted.form.missing_marks:
            marks = LabelIndex(self._wanted.form.missing_marks)
            return [text if marks.find(text) is None else "" for text in texts]
        return texts

    def counts(self, kept: Bits | None = None) -> dict[int, int]:
        """The number of kept rows for each code that has any."""
        counts = np.zeros(len(self._seen), np.int64)
        # bincount would copy the codes to twice their size.
        np.add.at(counts, self.codes if kept is None else self.codes[kept], 1)
        return {code: count for code, count in enumerate(counts.tolist()) if count}

    def labels(self, kept: Bits | None = None) -> list[str]:
        """The labels that occur, each in its commonest spelling."""
        counts = self.counts(kept)
        self._check_decoded(counts)
        spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for code, count in counts.items():
            if fold(text := self.texts[code]):
                spellings[loosen(text)][self._as_label(text, code)] += count
        if merged := [list(found) for found in spellings.values() if len(found) > 1]:
            examples = "; ".join(" and ".join(map(quote, found[:3])) for found in merged[:3])
            log.warning("In %s, took as one label: %s.", quote(self.name), examples)
        commonest = (min(found, key=lambda s: (-found[s], s)) for found in spellings.values())
        return sorted(commonest, key=_natural_order)

    def _as_label(self, text: str, code: int) -> str:
        label = " ".join(unicodedata.normalize("NFC", text).translate(_UNSEEN).split())
        if len(label) > MAX_LABEL_LENGTH or _CONTROL.search(label):
            raise InvalidInputError(
                f"{self._first_at(code)}: {quote(label)} in {quote(self.name)} cannot be a label, "
                f"which has at most {MAX_LABEL_LENGTH} characters and no control characters"
            )
        return label

    def _first_at(self, code: int) -> str:
        return f"{self._unit} {self._first_lines[code]:,}"

    def _check_decoded(self, counts: dict[int, int]) -> None:
        """Labels that nobody declared have nothing to confirm their code page."""
        raw, texts = list(self._seen), self.texts
        doubtful = [code for code in counts if is_undecoded(raw[code])]
        if not doubtful or self._wanted.pages.confirmed:
            return
        for code in doubtful:
            if not looks_western(raw[code]) or "\ufffd" in texts[code]:
                where = self._first_at(code)
                raise InvalidInputError(f"{where}: {quote(self.name)} is not UTF-8. {ADVICE}")
        log.warning(
            "The file is not UTF-8. In cp1252, %s has %s. If that is wrong, give --encoding.",
            self._first_at(doubtful[0]),
            quote(texts[doubtful[0]]),
        )

    def encoding_advice(self, code: int) -> str:
        return f" The file is not UTF-8. {ADVICE}" if is_undecoded(list(self._seen)[code]) else ""


def _natural_order(label: str) -> tuple[float, str]:
    """Numbers by size, and then words, whatever their spelling."""
    key = loosen(label)
    try:
        return (float(key) if key[-1].isdecimal() else np.inf), key
    except ValueError:
        return np.inf, key
