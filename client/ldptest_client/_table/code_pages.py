"""Text encodings: the ones that a file marks, and the code pages that it does not.

A file without a mark is read as UTF-8, with other bytes kept as surrogates. Only the cells that
matter are decoded again, in the code page that gives the names and labels we expect.
"""

import codecs
import re
from collections.abc import Sequence
from itertools import islice

from ldptest_protocol.labels import LabelIndex, fold

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# UTF-8 with some bytes of cp1252, as an edit on another system leaves it.
_MIXED = "mixed"
_CANDIDATES = (
    *("utf-8", _MIXED, "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp1258", "cp874", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)
_MOST_EVIDENCE = 10_000
_UNDECODED = re.compile("[\udc80-\udcff]")

ADVICE = "Name its code page, such as --encoding cp1252, cp1250, cp1251, gbk or cp932."


def marked_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show, or else UTF-8."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, rest, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 4 and rest.count(0) < zeros.count(0) / 8:
            return encoding
    return "utf-8-sig"


def is_undecoded(text: str) -> bool:
    return not text.isascii() and _UNDECODED.search(text) is not None


def as_western(text: str) -> str:
    """Take the bytes that are not UTF-8 for cp1252."""
    return _UNDECODED.sub(lambda byte: _bytes_of(byte[0]).decode("cp1252", "replace"), text)


class CodePages:
    """Decodes one file's cells. A code page that gave an expected text is preferred from then."""

    def __init__(self) -> None:
        self.confirmed: str | None = None

    def decode(self, texts: Sequence[str], expected: Sequence[str]) -> list[str]:
        keys = {fold(text) for text in expected if not text.isascii()}
        foreign = list(islice((text for text in texts if not text.isascii()), _MOST_EVIDENCE))
        if not foreign:
            return list(texts)

        def merit(page: str) -> tuple[int, bool, bool]:
            decoded = [_decode(text, page) for text in foreign]
            matches = sum(fold(text) in keys for text in decoded) if keys else 0
            return matches, not any(map(is_undecoded, decoded)), page == self.confirmed

        page = max(_CANDIDATES, key=merit)
        if merit(page)[0] and page != "utf-8":
            self.confirmed = page
        return [text if text.isascii() else _decode(text, page) for text in texts]


def decode_alone(text: str, *expected: LabelIndex) -> str:
    """The text in the first code page that makes it a label, whatever the other cells hold."""
    if text.isascii():
        return text
    readings = dict.fromkeys(_decode(text, page) for page in _CANDIDATES)
    found = (each for labels in expected for each in readings if labels.find(each) is not None)
    return next(found, as_western(text))


def _decode(text: str, page: str) -> str:
    if page == _MIXED:
        return as_western(text)
    try:
        return _bytes_of(text).decode(page)
    except UnicodeError:
        return text


def _bytes_of(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
