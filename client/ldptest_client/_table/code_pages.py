"""Text encodings: the ones that a file marks, and the code pages that it does not.

A file without a mark is read as UTF-8, with other bytes kept as surrogates. Only the cells that
matter are decoded again, in the code page that gives the names and labels we expect.
"""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

# "mixed" is UTF-8 with some bytes of cp1252, as an edit on another system leaves it.
PAGES = (
    *("utf-8", "mixed", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp1258", "cp874", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)
UNDECODED = re.compile("[\udc80-\udcff]")
ADVICE = "Name its code page, such as --encoding cp1252, cp1250, cp1251, gbk or cp932."


def marked_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show, or else UTF-8."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for zeros, rest, order in ((start[1::2], start[::2], "le"), (start[::2], start[1::2], "be")):
        if zeros.count(0) > len(zeros) / 4 and rest.count(0) < zeros.count(0) / 8:
            return f"utf-16-{order}"
    return "utf-8-sig"


def in_page(text: str, page: str) -> str:
    if page == "mixed":
        return UNDECODED.sub(lambda byte: in_page(byte[0], "cp1252"), text)
    with suppress(UnicodeError):
        return text.encode("utf-8", "surrogateescape").decode(page)
    return text


def decode_alone(text: str, *expected: Callable[[str], object]) -> str:
    """The text in the first code page that makes it expected, whatever the other cells hold."""
    if text.isascii():
        return text
    readings = dict.fromkeys(in_page(text, page) for page in PAGES) if expected else ()
    found = (each for find in expected for each in readings if find(each) is not None)
    return next(found, in_page(text, "mixed"))
