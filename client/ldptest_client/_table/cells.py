"""A block of one column's cells, as Arrow holds them: UTF-8, but for any bytes of a code page.

Arrow's own conversions to and from lists and NumPy would spend time importing pandas.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldptest_protocol.model import Bits, Integers, Values

# An array of type `large_binary`, with no nulls.
Cells = Any
_RUN = 128


def encoded(text: str) -> bytes:
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeError:
        # JSON can hold half of an emoji.
        return text.encode("utf-8", "surrogatepass")


def decoded(raw: bytes, encoding: str = "utf-8") -> str:
    return raw.decode(encoding, "surrogateescape")


def cells_of(texts: Iterable[str]) -> Cells:
    raw = list(map(encoded, texts))
    return cut(b"".join(raw), np.fromiter(map(len, raw), np.int64).cumsum())


def cut(raw: bytes, ends: Integers) -> Cells:
    buffers = [None, pa.py_buffer(np.append(0, ends)), pa.py_buffer(raw)]
    return pa.Array.from_buffers(pa.large_binary(), len(ends), buffers)


def texts_of(cells: Cells, encoding: str = "utf-8") -> list[str]:
    return [decoded(raw, encoding) for raw in cells.to_pylist()]


def take(cells: Cells, places: Integers) -> Cells:
    if len(places) and (np.diff(places) == 1).all():
        return cells[places[0] : places[-1] + 1]
    return cells.take(pa.Array.from_buffers(pa.int64(), len(places), [None, pa.py_buffer(places)]))


def distinct(cells: Cells) -> tuple[list[str], Values]:
    """The different texts in the order that they appear, and each cell's place among them."""
    coded = cells.dictionary_encode()
    return texts_of(coded.dictionary), as_numpy(coded.indices)


def as_numpy(numbers: Any) -> Values:
    return np.from_dlpack(numbers)


def as_bits(booleans: Any) -> Bits:
    return as_numpy(booleans.cast(pa.uint8())).astype(np.bool_)


def with_suffix(cells: Cells, suffix: str) -> Cells:
    return pc.binary_replace_slice(cells, 2**30, 2**30, suffix)


def matches(cells: Cells, pattern: str) -> Bits:
    return lines_match(with_suffix(cells, "\n"), pattern)


def lines_match(lines: Cells, pattern: str) -> Bits:
    """Which are the pattern and a line break. Runs of them are tried first, which is faster."""
    assert not lines.offset
    starts, raw = np.frombuffer(lines.buffers()[1], np.int64), lines.buffers()[2]
    runs = cut(raw, np.append(starts[_RUN : len(lines) : _RUN], starts[len(lines)]))
    whole = as_bits(pc.match_substring_regex(runs, f"^(({pattern})\n)*$"))
    found = whole.repeat(_RUN)[: len(lines)]
    # A cell with a line break of its own could pass for two.
    found &= np.count_nonzero(np.frombuffer(raw, np.uint8) == ord("\n")) == len(lines)
    if len(rest := np.flatnonzero(~found)):
        found[rest] = as_bits(pc.match_substring_regex(take(lines, rest), f"^({pattern})\n$"))
    return found
