"""Column counts of packed views, under any mask, by AND and popcount."""

import math

import numpy as np
from numpy.typing import NDArray

from ldptest_inference.permutation.masks import Words, to_words
from ldptest_protocol.model import Integers
from ldptest_protocol.views import Packed, unpack

_BITS_PER_BLOCK = 2**22
# Smaller tiles make threads wait for the interpreter, and larger ones for memory.
WORDS_PER_TILE = 2**18
_COLUMNS_PER_TILE = 64
# The ones in this many words fit 16 bits, which are quicker to add.
_WORDS_PER_SUM = 1023
# NumPy copies rows that are shorter than its buffer before it broadcasts over them.
_BUFFER_ITEMS = 512
_BIT_OF_OCTET = (0x80 >> np.arange(8, dtype=np.uint8))[:, None]


def _rows_per_block(width: int) -> int:
    return max(64, _BITS_PER_BLOCK // width // 64 * 64)


def column_sums(views: Packed, width: int) -> Integers:
    sums = np.zeros(width, np.int64)
    step = _rows_per_block(width)
    for start in range(0, len(views), step):
        sums += unpack(views[start : start + step], width).sum(axis=0, dtype=np.uint32)
    return sums


def transpose(views: Packed, width: int) -> Words:
    """One row of words for each column of the views."""
    step = _rows_per_block(width)
    columns = np.empty((width, -(-len(views) // 64)), np.uint64)
    for start in range(0, len(views), step):
        octets = np.ascontiguousarray(views[start : start + step].T)
        block = (octets[:, None] & _BIT_OF_OCTET != 0).reshape(-1, octets.shape[1])[:width]
        columns[:, start // 64 : (start + step) // 64] = to_words(block)
    return columns


def masked_sums(columns: Words, masks: Words) -> Integers:
    """For each mask, the count of ones that it covers in each column."""
    width, words = columns.shape
    sums = np.zeros((len(masks), width), np.int64)
    word_step = math.ceil(words / math.ceil(words / _WORDS_PER_SUM))
    for word in range(0, words, word_step):
        span = slice(word, word + word_step)
        for column in range(0, width, _COLUMNS_PER_TILE):
            across = slice(column, column + _COLUMNS_PER_TILE)
            sums[:, across] += _tile_sums(columns[across, span], masks[:, None, span])
    return sums


def _tile_sums(tile: Words, masks: Words) -> NDArray[np.uint16]:
    """In few and long calls with one scratch array, so that threads seldom wait for each other."""
    step = max(1, min(len(masks), WORDS_PER_TILE // tile.size))
    scratch = np.empty((step, *tile.shape), np.uint64)
    counts = np.empty((len(masks), *tile.shape), np.uint8)
    # Leaving this block restores the buffer size.
    with np.errstate():
        if tile.shape[1] >= _BUFFER_ITEMS:
            np.setbufsize(_BUFFER_ITEMS)
        for start in range(0, len(masks), step):
            some = masks[start : start + step]
            covered = np.bitwise_and(some, tile, out=scratch[: len(some)])
            np.bitwise_count(covered, out=counts[start : start + step])
    sums: NDArray[np.uint16] = counts.sum(axis=2, dtype=np.uint16)
    return sums
