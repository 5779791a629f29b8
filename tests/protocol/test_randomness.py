import io
import itertools
import os
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from ldptest_protocol.queries import UnaryQuery
from ldptest_protocol.randomness import SCALE, SECURE, Randomness
from ldptest_protocol.rounds import Ask, Round
from ldptest_protocol.thresholds import flip_threshold
from oracles import exp_lower_bound, follows


def scripted(*pieces):
    return Randomness(io.BytesIO(b"".join(pieces)).read)


def test_secure_randomness_is_the_operating_systems():
    assert SECURE._read is os.urandom


@pytest.mark.parametrize("epsilon", [0.01, 0.1, 0.25, 1.0, 1.0986122886681098, 4.0, 20.0])
@pytest.mark.parametrize("parts", [1, 2])
def test_threshold_is_the_least_that_keeps_the_guarantee(epsilon, parts):
    threshold, limit = flip_threshold(epsilon, parts), exp_lower_bound(epsilon)
    assert Fraction(SCALE - threshold, threshold) ** parts <= limit
    assert Fraction(SCALE - threshold + 1, threshold - 1) ** parts > limit


@pytest.mark.parametrize(("draw", "heads"), [(0x1234_5677, True), (0x1234_5678, False)])
def test_both_kinds_of_coin_turn_exactly_at_the_threshold(draw, heads):
    threshold = 0x1234_5678
    assert scripted(draw.to_bytes(4, "little")).coins(np.array([threshold]))[0] == heads
    rest = (draw << 8 & 0xFFFF_FFFF | 0xFF).to_bytes(4, "little")
    assert scripted(b"\x12", rest).equal_coins(threshold, (1,))[0] == heads


def test_a_top_byte_off_the_threshold_settles_a_coin():
    assert scripted(b"\x11\x13").equal_coins(0x1234_5678, (2,)).tolist() == [True, False]


def test_below_draws_again_in_place_of_a_biased_word():
    assert scripted(b"\xff" * 8, (5).to_bytes(8, "little")).below(3, 1)[0] == 2


def test_permutations_are_uniform(randomness):
    seen = Counter(tuple(randomness.permutation(4)) for _ in range(6000))
    assert follows([seen[order] for order in itertools.permutations(range(4))], [1 / 24] * 24)


def test_one_person_is_dealt_by_the_weights_and_many_almost_exactly(randomness):
    asks = [Ask(query=UnaryQuery(categories=2), weight=weight) for weight in (1, 2, 5)]
    round_ = Round(number=1, percent=100, asks=asks)
    assert follows(sum(round_.deal(1, randomness) for _ in range(4000)), [1 / 8, 2 / 8, 5 / 8])
    counts = round_.deal(1001, randomness)
    assert counts.sum() == 1001
    assert np.all(np.abs(counts - np.array([1, 2, 5]) * 1001 / 8) < 1)


def test_one_person_joins_a_round_by_its_share_and_a_whole_group_as_planned(randomness):
    round_ = Round(number=1, percent=65, asks=[Ask(query=UnaryQuery(categories=2))])
    assert follows(
        np.bincount([round_.quota(1, 10, randomness) for _ in range(4000)]), [0.35, 0.65]
    )
    assert {round_.quota(10, 10, randomness) for _ in range(20)} == {7}
