"""Views as bytes: a row of whole bytes a person, first bit highest, padded with zeros."""

import numpy as np
from numpy.typing import NDArray

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Bits

Packed = NDArray[np.uint8]


def view_bytes(width: int) -> int:
    return -(-width // 8)


def pack(bits: Bits) -> Packed:
    return np.packbits(bits, axis=1)


def unpack(packed: Packed, width: int) -> Bits:
    return np.unpackbits(packed, axis=1, count=width).view(np.bool_)


def decode(data: bytes, count: int, width: int) -> Packed:
    """Read `count` views of `width` bits, and refuse anything else."""
    row = view_bytes(width)
    if len(data) != count * row:
        raise InvalidInputError(
            f"{count} view(s) of {width} bits take {count * row} bytes, not {len(data)}"
        )
    packed = np.frombuffer(data, np.uint8).reshape(count, row)
    if width % 8 and np.any(packed[:, -1] & (0xFF >> width % 8)):
        raise InvalidInputError(f"a view has bits set beyond its width of {width}")
    return packed
