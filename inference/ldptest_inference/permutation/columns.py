"""Column counts of packed views, under any mask, by AND and popcount."""

import numkong
import numpy as np

from ldptest_inference.permutation.masks import Words
from ldptest_protocol.model import Integers
from ldptest_protocol.views import Packed, unpack

_BITS_PER_BLOCK = 2**22
# Each step swaps the off-diagonal quarters of the squares of 2, 4 and then 8 bits in a word.
_SWAPS = ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0))


def _rows_per_block(width: int) -> int:
    """Few enough that a count fits 16 bits, which are quicker to add."""
    return min(max(64, _BITS_PER_BLOCK // width), 2**16 - 1) // 64 * 64


def column_sums(views: Packed, width: int) -> Integers:
    sums = np.zeros(width, np.int64)
    step = _rows_per_block(width)
    for start in range(0, len(views), step):
        bits = unpack(views[start : start + step], width)
        sums += bits.view(np.uint8).sum(axis=0, dtype=np.uint16)
    return sums


class Columns:
    """Views laid out with a row of bits for each of their columns, as masks are."""

    def __init__(self, views: Packed, width: int) -> None:
        step = _rows_per_block(width)
        rows = np.empty((width, -(-len(views) // 64) * 8), np.uint8)
        for start in range(0, len(views), step):
            block = _transposed(views[start : start + step])
            rows[:, start // 8 : (start + step) // 8] = block[:width]
        self._rows = numkong.dots_pack(rows, dtype="uint1")

    def sums(self, masks: Words) -> Integers:
        """For each mask, the count of ones that it covers in each column."""
        return np.asarray(numkong.dots_packed(masks.view(np.uint8), self._rows)).astype(np.int64)


def _transposed(views: Packed) -> Packed:
    """One byte of eight people makes a square of bits in a word, which is flipped in place."""
    octets = np.zeros((views.shape[1], -(-len(views) // 64) * 64), np.uint8)
    octets[:, : len(views)] = views.T
    squares = octets.view("<u8")
    for shift, places in _SWAPS:
        moved = (squares ^ squares >> shift) & places
        squares ^= moved ^ moved << shift
    # A view's first bit is the highest of its byte.
    by_bit = octets.reshape(len(octets), -1, 8).transpose(0, 2, 1)[:, ::-1]
    return by_bit.reshape(8 * len(octets), -1)
