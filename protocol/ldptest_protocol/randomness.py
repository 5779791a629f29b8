"""Exact draws from a stream of random bytes.

No draw here depends on a person's value, so neither does the time it takes.
"""

import math
import os
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ldptest_protocol.model import Bits, Floats, Integers

# A probability is an integer threshold out of SCALE.
SCALE = 2**32


class Randomness:
    """Draws that are exact if `read(n)` returns n uniform bytes."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read

    def words(self, count: int) -> NDArray[np.uint64]:
        return np.frombuffer(self._read(8 * count), "<u8")

    def fair_bits(self, rows: int, columns: int) -> Bits:
        octets = np.frombuffer(self._read(-(-rows * columns // 8)), np.uint8)
        return np.unpackbits(octets, count=rows * columns).view(np.bool_).reshape(rows, columns)

    def coins(self, thresholds: Integers) -> Bits:
        """One coin for each threshold, true with probability threshold / SCALE."""
        draws = np.frombuffer(self._read(4 * thresholds.size), "<u4")
        return draws.reshape(thresholds.shape) < thresholds

    def equal_coins(self, threshold: int, shape: tuple[int, ...]) -> Bits:
        """Like `coins` with one threshold below SCALE, from a quarter of the bytes.

        The top byte of a 32-bit draw settles the comparison 255 times in 256. The other
        three bytes are drawn only when it does not.
        """
        top, rest = divmod(threshold, 2**24)
        octets = np.frombuffer(self._read(math.prod(shape)), np.uint8)
        heads = octets < top
        unsettled = np.flatnonzero(octets == top)
        heads[unsettled] = self.coins(np.full(unsettled.size, rest << 8))
        return heads.reshape(shape)

    def below(self, bound: int, count: int) -> Integers:
        """Uniform integers in [0, bound), without modulo bias."""
        largest_fair = 2**64 - 2**64 % bound - 1
        draws = self.words(count).copy()
        while (unfair := np.flatnonzero(draws > largest_fair)).size:
            draws[unfair] = self.words(unfair.size)
        return (draws % np.uint64(bound)).astype(np.int64)

    def unit(self, count: int) -> Floats:
        return (self.words(count) >> np.uint64(11)) / 2.0**53

    def permutation(self, count: int) -> Integers:
        while True:
            keys = self.words(count)
            order = np.argsort(keys)
            ranked = keys[order]
            # Equal keys would keep a trace of the original order.
            if not np.any(ranked[1:] == ranked[:-1]):
                return order


SECURE = Randomness(os.urandom)
