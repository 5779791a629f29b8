"""A block of one column's cells, which Arrow works on all at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from typing import Any, Self, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldptest_client._table.layout import Format
from ldptest_client._table.scan import Block, StoredNumber
from ldptest_protocol.model import Bits, Floats, Integers, Values

_UTF_8 = "utf-8", "surrogateescape"


def _as_numpy(array: Any) -> Values:
    """Arrow's own conversions, to NumPy and from lists, would spend time importing pandas."""
    if pa.types.is_boolean(array.type):
        return np.from_dlpack(array.cast(pa.uint8())).astype(np.bool_)
    return np.from_dlpack(array)


@dataclass(frozen=True)
class Cells:
    # Of type `large_binary` with no nulls: UTF-8, but for any bytes of a code page.
    array: Any
    # The cells that are a `StoredNumber`.
    stored: Bits | bool = False

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        joined = "".join(texts)
        raw = texts if joined.isascii() else [text.encode(*_UTF_8) for text in texts]
        ends = np.fromiter(chain([0], map(len, raw)), np.int64).cumsum()
        buffers = [None, pa.py_buffer(ends), pa.py_buffer(joined.encode(*_UTF_8))]
        array = pa.Array.from_buffers(pa.large_binary(), len(texts), buffers)
        if StoredNumber not in set(map(type, texts)):
            return cls(array)
        return cls(array, np.array([type(text) is StoredNumber for text in texts]))

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> Self:
        stored = np.concatenate([np.broadcast_to(part.stored, len(part)) for part in parts])
        return cls(pa.concat_arrays([part.array for part in parts]), stored)

    def __len__(self) -> int:
        return len(self.array)

    def where(self, rows: Bits) -> "Cells":
        if rows.all():
            return self
        if not rows.any():
            return Cells(self.array[:0])
        bits = pa.py_buffer(np.packbits(rows, bitorder="little"))
        array = self.array.filter(pa.Array.from_buffers(pa.bool_(), len(rows), [None, bits]))
        return Cells(array, np.broadcast_to(self.stored, len(rows))[rows])

    def texts(self, encoding: str = "utf-8") -> list[str]:
        return [raw.decode(encoding, "surrogateescape") for raw in self.array.to_pylist()]

    def distinct(self) -> tuple[list[str], Integers]:
        """The different texts in the order that they appear, and each cell's place among them."""
        encoded = self.array.dictionary_encode()
        return Cells(encoded.dictionary).texts(), _as_numpy(encoded.indices)

    def lines(self) -> "Cells":
        """The lines of a single text, which ends in a line break."""
        text = self.array.buffers()[2]
        ends = np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1)
        buffers = [None, pa.py_buffer(ends), text]
        return Cells(pa.Array.from_buffers(pa.large_binary(), len(ends) - 1, buffers))

    def among(self, others: "Cells") -> Bits:
        return _as_numpy(pc.is_in(self.array, others.array))

    def matching(self, pattern: str, rows: Bits) -> Bits:
        """Which of these rows match as a whole."""
        found = np.zeros(len(rows), np.bool_)
        found[rows] = _as_numpy(pc.match_substring_regex(self.where(rows).array, f"^({pattern})$"))
        return found

    def blank(self) -> Bits:
        spaces = pc.utf8_is_space(self.array.view(pa.large_string()))
        return np.where(_as_numpy(pc.binary_length(self.array)), _as_numpy(spaces), True)

    def without_leading(self, characters: str) -> "Cells":
        trimmed = pc.ascii_ltrim(self.array.view(pa.large_string()), characters)
        return Cells(trimmed.view(pa.large_binary()))

    def digits(self) -> Bits:
        return _as_numpy(pc.ascii_is_decimal(self.array.view(pa.large_string())))

    def numbers(self, mark: str) -> tuple[Floats, Integers]:
        """The values of plain numbers, and how many characters follow each one's decimal mark."""
        array = self.array if mark == "." else pc.replace_substring(self.array, mark, ".")
        point, length = _as_numpy(pc.find_substring(array, ".")), _as_numpy(pc.binary_length(array))
        return _as_numpy(array.cast(pa.float64())), (length - point - 1) * (point >= 0)

    def in_lower_case(self) -> list[bytes]:
        lowered = pc.ascii_lower(self.array.view(pa.large_string())).view(pa.large_binary())
        return cast(list[bytes], lowered.to_pylist())


def numbered(batches: Iterable[list[Cells]], form: Format) -> Iterator[Block]:
    """The blocks of a file that has no lines, whose rows count from 1."""
    rows = range(1, 1)
    for columns in batches:
        rows = range(rows.stop, rows.stop + len(columns[0]))
        if form.skip_lines:
            kept = np.array([not form.skips(row) for row in rows], np.bool_)
            yield Block(list(compress(rows, kept)), [cells.where(kept) for cells in columns])
        else:
            yield Block(rows, columns)
