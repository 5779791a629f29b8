"""A column of labels, held as its distinct texts and a code for each row."""

from array import array
from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ldptest_client._table.cells import Cells, distinct
from ldptest_client._table.code_pages import ADVICE, UNDECODED, decode_alone
from ldptest_client._table.layout import Wanted
from ldptest_client._table.scan import Scan
from ldptest_protocol.domains import Categorical, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, UnknownLabelError, is_missing, quote
from ldptest_protocol.model import Bits

MOST_DISTINCT = 250_000
# Longer than any label of a study, even in bytes that are still to be decoded.
_LONGEST = 1000


class LabelColumn:
    def __init__(self, position: int, scan: Scan, wanted: Wanted) -> None:
        self.name, self.scan, self.declared = scan.names[position], scan, wanted.labels(position)
        self._marks, self._codes = LabelIndex(wanted.form.missing_marks), array("I")
        # Each text as the file has it, and its code.
        self.seen: dict[str, int] = {}

    def add(self, cells: Cells) -> None:
        (texts, places), seen = distinct(cells), self.seen
        codes = np.array([seen.setdefault(text[:_LONGEST], len(seen)) for text in texts], np.uint32)
        if len(seen) > MOST_DISTINCT:
            raise InvalidInputError(
                f"{quote(self.name)} has over {MOST_DISTINCT:,} distinct values, which is too "
                "many for groups or categories. Numbers need bounds (--bounds LO,HI)."
            )
        self._codes.frombytes(codes.take(places).tobytes())

    @property
    def codes(self) -> NDArray[np.uint32]:
        return np.frombuffer(self._codes, np.uint32)

    @cached_property
    def decoded(self) -> list[str]:
        declared = LabelIndex(self.declared)
        return [decode_alone(raw, declared.find, self._marks.find) for raw in self.seen]

    @cached_property
    def texts(self) -> list[str]:
        """What each code stands for. The holder's own marks of a missing value give ""."""
        return ["" if text in self._marks else text for text in self.decoded]

    def missing(self) -> Bits:
        return np.array(list(map(is_missing, self.texts)))[self.codes]

    def tally(self, rows: Bits) -> Counter[str]:
        """The number of these rows under each text."""
        tally: Counter[str] = Counter()
        for code, count in zip(*np.unique(self.codes[rows], return_counts=True), strict=True):
            tally[self.texts[code].strip()] += int(count)
        return tally

    def encode(self, domain: Categorical, kept: Bits) -> tuple[Encoded, Counter[str], Counter[str]]:
        """The kept rows' values, and the texts of those that are missing and that are unknown."""
        index = LabelIndex(domain.categories)
        unlisted = np.array([text not in index for text in self.texts])[self.codes] & kept
        unknown = unlisted & ~self.missing()
        # Before any refusal, so that the work on the study's labels does not show whether all fit.
        each = domain.encode([text if domain.other or text in index else "" for text in self.texts])
        if domain.other is None and unknown.any():
            raise self._refusal(unknown, domain)
        return each.of_rows(self.codes[kept]), self.tally(unlisted ^ unknown), self.tally(unknown)

    def _refusal(self, unknown: Bits, domain: Categorical) -> InvalidInputError:
        row, more = int(unknown.argmax()), np.count_nonzero(unknown) - 1
        raw, text = list(self.seen)[self.codes[row]], self.texts[self.codes[row]].strip()
        fault = (
            f"{self.scan.at(row)}: {quote(text)} in {quote(self.name)} is not one of the categories"
            f"{f', nor are {more:,} more' if more else ''}, and the study has no `other` category."
        )
        advice = self.scan.remedy(row, quote(text))
        if 2 * more >= len(unknown) > 2:
            # Calling so many missing would turn the study into noise.
            advice = "Check --column, and that the file uses the study's labels (or --categories)."
        advice += f" The file is not UTF-8. {ADVICE}" if UNDECODED.search(raw) else ""
        return UnknownLabelError(fault, text, domain.categories, advice)
