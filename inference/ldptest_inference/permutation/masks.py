"""Relabellings as bit masks: one bit a person, set for those put in the first group.

Stored results depend on the masks that a seed gives. Changing a constant or the order of
draws here breaks `ldptest verify` for them.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.model import Bits

Words = NDArray[np.uint64]

_MOST_PEOPLE_RANKED = 8192
_BITS_PER_BATCH = 2**22
_MOST_ENUMERATED = 20_000


def to_words(bits: Bits) -> Words:
    """Pack each row into 64-bit words, person i at bit i % 64 of word i // 64."""
    octets = np.zeros((len(bits), -(-bits.shape[1] // 64) * 8), np.uint8)
    octets[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return octets.view("<u8")


def to_bits(words: Words, people: int) -> Bits:
    octets = words.view(np.uint8)
    return np.unpackbits(octets, axis=1, count=people, bitorder="little").view(np.bool_)


def batches(people: int, resamples: int, seed: Seed) -> list[tuple[int, Seed]]:
    return in_batches(resamples, max(1, min(512, _BITS_PER_BATCH // people)), seed)


def in_batches(resamples: int, size: int, seed: Seed) -> list[tuple[int, Seed]]:
    """Split the resamples into batches with a stream each, for any worker to draw."""
    starts = range(0, resamples, size)
    return [(min(size, resamples - start), seed.child(start // size)) for start in starts]


def draw_masks(people: int, first: int, count: int, seed: Seed) -> Words:
    """Independent masks, uniform among those with exactly `first` ones."""
    generator = seed.generator()
    if people <= _MOST_PEOPLE_RANKED:
        return _by_ranking(people, first, count, generator)
    fewer = min(first, people - first)
    masks = _by_repair(people, fewer, count, generator)
    if fewer != first:
        np.invert(masks, out=masks)
        masks[:, -1] &= _last_word(people)
    return masks


def can_enumerate(people: int, first: int) -> bool:
    return people <= 200 and math.comb(people, first) <= _MOST_ENUMERATED


@lru_cache(maxsize=8)
def all_masks(people: int, first: int) -> Words:
    chosen = np.array(list(itertools.combinations(range(people), first)))
    bits = np.zeros((len(chosen), people), np.bool_)
    np.put_along_axis(bits, chosen, True, axis=1)
    return to_words(bits)


def _by_ranking(people: int, first: int, count: int, generator: np.random.Generator) -> Words:
    """Take the people with the lowest random keys. A tie at the cut is drawn again."""
    raw = generator.bit_generator.random_raw((count, -(-people // 2)))
    keys = raw.view("<u4")[:, :people]
    cut = np.partition(keys, first - 1, axis=1)[:, first - 1 : first]
    masks = to_words(keys <= cut)
    tied = np.flatnonzero(np.bitwise_count(masks).sum(axis=1) != first)
    if tied.size:
        masks[tied] = _by_ranking(people, first, tied.size, generator)
    return masks


def _by_repair(people: int, ones: int, count: int, generator: np.random.Generator) -> Words:
    """Set bits independently at about the right rate, then flip random ones to the count.

    Every step treats all people alike, so a mask is uniform among those with that count.
    """
    raw, digits = generator.bit_generator.random_raw, people.bit_length() // 2
    rate = (ones << digits) // people
    masks = np.zeros((count, -(-people // 64)), np.uint64)
    for digit in range((rate & -rate).bit_length() - 1 if rate else digits, digits):
        (np.bitwise_or if rate >> digit & 1 else np.bitwise_and)(masks, raw(masks.shape), out=masks)
    masks[:, -1] &= _last_word(people)

    octets, stride = masks.view(np.uint8).ravel(), 64 * masks.shape[1]
    excess = np.bitwise_count(masks).sum(axis=1, dtype=np.uint32).astype(np.int64) - ones
    while excess.any():
        surplus, wanted = excess > 0, np.abs(excess)
        eligible = np.where(surplus, ones + excess, people - ones - excess)
        tries = (wanted + 4 * np.sqrt(wanted).astype(np.int64)) * people // eligible
        rows = np.repeat(np.arange(count), tries)
        places = rows * stride + (raw(len(rows)) % np.uint64(people)).astype(np.int64)
        bits = octets.take(places >> 3) >> (places & 7).astype(np.uint8) & 1
        useful = np.flatnonzero(bits == np.repeat(surplus, tries))
        rows = rows.take(useful)
        # Each mask takes its first useful draws, up to the number that it wants.
        ends = np.searchsorted(rows, np.arange(count)) + wanted
        places = np.sort(places.take(useful[np.arange(len(rows)) < ends.take(rows)]))
        # A person who was drawn twice is flipped once, and the next pass makes up for it.
        is_new = np.ones(len(places), np.bool_)
        is_new[1:] = places[1:] != places[:-1]
        places = places[is_new]
        np.bitwise_xor.at(octets, places >> 3, (1 << (places & 7)).astype(np.uint8))
        excess -= np.sign(excess) * np.bincount(places // stride, minlength=count)
    return masks


def _last_word(people: int) -> np.uint64:
    return np.uint64(2**64 - 1 >> -people % 64)
