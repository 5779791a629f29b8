"""A column of labels, held as its distinct texts and a code for each row."""

from array import array
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ldptest_client._table.code_pages import ADVICE, decode_alone, is_undecoded
from ldptest_client._table.layout import Wanted
from ldptest_client._table.scan import Scan
from ldptest_protocol.domains import Categorical, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, UnknownLabelError, is_missing, quote
from ldptest_protocol.model import Bits

if TYPE_CHECKING:
    from ldptest_client._table.cells import Cells

MOST_DISTINCT = 250_000
# Longer than any label of a study, even in bytes that are still to be decoded.
_LONGEST = 1000


class LabelColumn:
    def __init__(self, position: int, scan: Scan, wanted: Wanted) -> None:
        self.name, self.scan, self.wanted = scan.names[position], scan, wanted
        self._labels = wanted.labels(position)
        self._codes = array("I")
        # Each text as the file has it, and its code.
        self.seen: dict[str, int] = {}

    def add(self, cells: "Cells") -> None:
        (texts, places), seen = cells.distinct(), self.seen
        codes = np.array([seen.setdefault(text[:_LONGEST], len(seen)) for text in texts], np.uint32)
        if len(seen) > MOST_DISTINCT:
            raise InvalidInputError(
                f"{quote(self.name)} has over {MOST_DISTINCT:,} distinct values, which is too "
                "many for groups or categories. Numbers need bounds (--bounds LO,HI)."
            )
        self._codes.frombytes(codes[places].tobytes())

    @property
    def codes(self) -> NDArray[np.uint32]:
        return np.frombuffer(self._codes, np.uint32)

    @cached_property
    def texts(self) -> list[str]:
        """What each code stands for. The holder's own marks of a missing value give ""."""
        marks = LabelIndex(self.wanted.form.missing_marks)
        if self.wanted.private:
            declared = LabelIndex(self._labels)
            texts = [decode_alone(raw, declared, marks) for raw in self.seen]
        else:
            texts = self.wanted.pages.decode(list(self.seen), self._labels)
        if self.wanted.form.missing_marks:
            return [text if marks.find(text) is None else "" for text in texts]
        return texts

    def missing(self) -> Bits:
        return np.array(list(map(is_missing, self.texts)))[self.codes]

    def tally(self, rows: Bits) -> Counter[str]:
        """The number of these rows under each text."""
        counts = np.zeros(len(self.seen), np.int64)
        # bincount would copy the codes to twice their size.
        np.add.at(counts, self.codes[rows], 1)
        tally: Counter[str] = Counter()
        for code in np.flatnonzero(counts).tolist():
            tally[self.texts[code].strip()] += int(counts[code])
        return tally

    def encode(self, domain: Categorical, kept: Bits) -> tuple[Encoded, Counter[str], Counter[str]]:
        """The kept rows' values, and the texts of those that are missing and that are unknown."""
        index = LabelIndex(domain.categories)
        unlisted = np.array([index.find(text) is None for text in self.texts])[self.codes] & kept
        missing = unlisted & self.missing()
        fitting = [t if domain.other or index.find(t) is not None else "" for t in self.texts]
        # Before any refusal, so that the work on the study's labels does not show whether all fit.
        each, codes = domain.encode(fitting), self.codes[kept]
        if domain.other is None and (unknown := unlisted & ~missing).any():
            raise self._refusal(unknown, domain)
        encoded = Encoded(each.values[codes], each.missing[codes], each.adjusted[codes])
        return encoded, self.tally(missing), self.tally(unlisted & ~missing)

    def _refusal(self, unknown: Bits, domain: Categorical) -> InvalidInputError:
        row, more = int(unknown.argmax()), np.count_nonzero(unknown) - 1
        raw, text = list(self.seen)[self.codes[row]], self.texts[self.codes[row]].strip()
        fault = (
            f"{self.scan.at(row)}: {quote(text)} in {quote(self.name)} is not one of the "
            f"categories{f', nor are {more:,} more' if more else ''}, and the study has no `other` "
            "category."
        )
        advice = self.scan.remedy(row, quote(text))
        if 2 * more >= len(unknown) > 2:
            # Calling so many missing would turn the study into noise.
            advice = "Check --column, and that the file uses the study's labels."
        advice += f" The file is not UTF-8. {ADVICE}" * is_undecoded(raw)
        return UnknownLabelError(fault, text, domain.categories, advice)
