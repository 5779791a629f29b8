"""Column counts of packed views, under any mask, by AND and popcount."""

import numpy as np

from ldptest_protocol.model import Integers
from ldptest_protocol.views import Packed, unpack
from ldptest_server.permutation.masks import Words, to_words

_BITS_PER_BLOCK = 2**22
# Temporary arrays of this many words stay in a core's own cache.
WORDS_PER_TILE = 2**16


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
        block = np.ascontiguousarray(unpack(views[start : start + step], width).T)
        columns[:, start // 64 : (start + step) // 64] = to_words(block)
    return columns


def masked_sums(columns: Words, masks: Words) -> Integers:
    """For each mask, the count of ones that it covers in each column."""
    width, words = columns.shape
    sums = np.zeros((len(masks), width), np.int64)
    word_step = min(words, WORDS_PER_TILE)
    column_step = min(width, max(1, WORDS_PER_TILE // word_step))
    mask_step = max(1, WORDS_PER_TILE // (word_step * column_step))
    for word in range(0, words, word_step):
        span = slice(word, word + word_step)
        for column in range(0, width, column_step):
            across = slice(column, column + column_step)
            for mask in range(0, len(masks), mask_step):
                down = slice(mask, mask + mask_step)
                covered = masks[down, None, span] & columns[None, across, span]
                sums[down, across] += np.bitwise_count(covered).sum(axis=2, dtype=np.uint32)
    return sums
