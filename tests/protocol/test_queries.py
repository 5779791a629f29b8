"""For each query: its exact law from the thresholds in use, its worst ratio, and its samples."""

import itertools
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from ldptest_protocol import basis
from ldptest_protocol.queries import (
    BitQuery,
    HypercubeQuery,
    LaplaceQuery,
    LevelQuery,
    SubsetQuery,
    UnaryQuery,
    laplace,
    subset,
)
from ldptest_protocol.randomness import SCALE
from ldptest_protocol.scores import SeriesScore, TableScore
from ldptest_protocol.views import decode, unpack
from oracles import as_numbers, exp_lower_bound, follows

EPSILONS = [0.01, 0.25, 1.0, 4.0, 20.0]


def assert_private_and_tight(laws, epsilon):
    assert all(sum(law) == 1 for law in laws)
    worst = max(max(chances) / min(chances) for chances in zip(*laws, strict=True))
    assert math.exp(epsilon) * 0.97 < worst <= exp_lower_bound(epsilon)


def sampled(query, value, epsilon, randomness, people=100_000):
    views = query.answer(np.repeat([value], people, axis=0), epsilon, randomness)
    return np.bincount(as_numbers(unpack(views, query.width)), minlength=2**query.width)


def unary_law(query, value, epsilon):
    flip = Fraction(query.threshold(epsilon), SCALE)
    return [
        math.prod(1 - flip if bit == (place == value) else flip for place, bit in enumerate(view))
        for view in itertools.product((0, 1), repeat=query.width)
    ]


@pytest.mark.parametrize("epsilon", EPSILONS)
def test_unary_is_private(epsilon):
    query = UnaryQuery(categories=4)
    assert_private_and_tight([unary_law(query, value, epsilon) for value in range(4)], epsilon)


@pytest.mark.parametrize(("size", "epsilon"), [(2, 0.25), (3, 1.0), (5, 4.0)])
def test_unary_samples_follow_its_law(size, epsilon, randomness):
    query = UnaryQuery(categories=size)
    for value in (0, size - 1):
        assert follows(sampled(query, value, epsilon, randomness), unary_law(query, value, epsilon))


@pytest.mark.parametrize("size", [8, 9, 64, 65])
def test_every_unary_bit_varies_and_length_and_padding_do_not(size, randomness):
    query = UnaryQuery(categories=size)
    first, last = (query.answer(np.full(300, v), 1.0, randomness) for v in (0, size - 1))
    assert first.shape == last.shape == (300, math.ceil(size / 8))
    bits = unpack(decode(last.tobytes(), 300, size), size)
    assert bits.any(axis=0).all() and not bits.all(axis=0).any()


def selection_law(query, choice, epsilon):
    own, d, k = Fraction(query.threshold(epsilon), SCALE), query.width, query.ones
    return {
        view: own / math.comb(d - 1, k - 1) if view[choice] else (1 - own) / math.comb(d - 1, k)
        for view in itertools.product((0, 1), repeat=d)
        if sum(view) == k
    }


@pytest.mark.parametrize("epsilon", [0.01, 0.25, 1.0, 4.0, 16.0])
@pytest.mark.parametrize(
    "query",
    [
        SubsetQuery(categories=2, size=1),
        SubsetQuery(categories=7, size=3),
        LevelQuery(levels=5, labels=[0, 4]),
    ],
)
def test_selection_is_private(query, epsilon):
    laws = [list(selection_law(query, choice, epsilon).values()) for choice in range(query.width)]
    assert_private_and_tight(laws, epsilon)


@pytest.mark.parametrize("epsilon", EPSILONS)
@pytest.mark.parametrize("size", [1, 2048])
def test_the_widest_subsets_are_private_in_both_directions(size, epsilon):
    threshold = SubsetQuery(categories=4096, size=size).threshold(epsilon)
    ratio = Fraction(threshold * (4096 - size), (SCALE - threshold) * size)
    assert 1 < ratio <= exp_lower_bound(epsilon)


@pytest.mark.parametrize(
    ("query", "value", "choice"),
    [
        (SubsetQuery(categories=4, size=1), 3, 3),
        (SubsetQuery(categories=6, size=3), 0, 0),
        (SubsetQuery(categories=6, size=2), 5, 5),
        (LevelQuery(levels=3, labels=[2, 1, 0, 0]), 1, 1),
        (LevelQuery(levels=4, labels=[0, 0, 2, 1, 0, 3], bins=[2, 3]), [0.4, 1.0], 2),
    ],
)
def test_selection_samples_follow_its_law(query, value, choice, randomness):
    law, counts = selection_law(query, choice, 1.0), sampled(query, value, 1.0, randomness)
    possible = counts[as_numbers(np.array(list(law)))]
    assert possible.sum() == counts.sum() and follows(possible, list(law.values()))


def test_tied_keys_never_change_a_subsets_size(randomness):
    query = SubsetQuery(categories=4096, size=1100)
    views = query.answer(np.arange(300), 1.0, randomness)
    assert set(unpack(views, 4096).sum(axis=1)) == {1100}


@pytest.mark.parametrize(("width", "size"), [(1025, 512), (4095, 2), (4095, 1100), (4095, 2048)])
def test_a_long_rows_cut_is_the_one_that_sorting_gives(width, size, rng):
    keys = rng.integers(2**16, size=(300, width), dtype=np.uint16)
    sizes = size - rng.integers(2, size=300)
    assert np.array_equal(subset._cuts(keys, sizes), np.sort(keys)[np.arange(300), sizes - 1])


def test_wide_subsets_stay_uniform_when_cuts_often_miss(monkeypatch, randomness):
    monkeypatch.setattr(subset, "_NEAR", 2)
    query = SubsetQuery(categories=1100, size=300)
    views = unpack(query.answer(np.full(4000, 7), 1.0, randomness), 1100)
    assert set(views.sum(axis=1)) == {300}
    assert follows(np.delete(views.sum(axis=0), 7), np.full(1099, 1 / 1099))


HOSTILE = TableScore(values=[-1e12, -0.3, 0.0, 0.1, 1e12])


@pytest.mark.parametrize("epsilon", EPSILONS)
@pytest.mark.parametrize("truncation", [1e-15, 0.5, 1e12])
def test_bit_is_private_whatever_the_scores(epsilon, truncation):
    thresholds = BitQuery(score=HOSTILE, truncation=truncation).thresholds(np.arange(5), epsilon)
    ones = [Fraction(threshold, SCALE) for threshold in thresholds.tolist()]
    assert_private_and_tight([[one, 1 - one] for one in ones], epsilon)


def test_bit_samples_follow_the_papers_law(randomness):
    query = BitQuery(score=HOSTILE, truncation=0.5)
    for value, clipped in enumerate([-0.5, -0.3, 0.0, 0.1, 0.5]):
        one = (1 + clipped / 0.5 * math.tanh(1 / 2)) / 2
        assert follows(sampled(query, value, 1.0, randomness), [1 - one, one])


class EveryDraw:
    """Stands in for randomness: gives every corner once, and one side of the coin."""

    def __init__(self, far):
        self.far = far

    def fair_bits(self, rows, columns):
        return np.array(list(itertools.product((False, True), repeat=columns)))

    def equal_coins(self, threshold, shape):
        self.threshold = threshold
        return np.full(shape, self.far)


def hypercube_law(query, corner, epsilon):
    """The sampler's real code, run on every outcome of its random draws."""
    size = 2**query.width
    law = [Fraction(0)] * size
    for far in (False, True):
        draws = EveryDraw(far)
        views = query.randomise_corners(np.tile(corner, (size, 1)), epsilon, draws)
        chance = Fraction(draws.threshold if far else SCALE - draws.threshold, SCALE * size)
        for view in as_numbers(views):
            law[view] += chance
    return law


def hypercube(width):
    return HypercubeQuery(terms=[(index,) for index in range(1, width + 1)])


@pytest.mark.parametrize("width", range(1, 9))
def test_hypercube_is_private_and_unbiased_by_enumeration(width):
    query, epsilon = hypercube(width), 1.0
    corners = np.array(list(itertools.product((False, True), repeat=width)))
    laws = [hypercube_law(query, corner, epsilon) for corner in corners]
    assert_private_and_tight(laws, epsilon)
    signs = 2.0 * corners - 1
    assert np.allclose(np.array(laws, float) @ signs / query.gain(epsilon), signs, atol=1e-12)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_hypercube_samples_follow_its_law(width, randomness):
    query, angle = hypercube(width), 2 * math.pi * 0.1
    scaled = [math.sin(angle), math.cos(angle), math.sin(2 * angle), math.cos(2 * angle)][:width]
    law = sum(
        math.prod((1 + (s if bit else -s)) / 2 for s, bit in zip(scaled, corner, strict=True))
        * np.array(hypercube_law(query, np.array(corner), 1.0), float)
        for corner in itertools.product((False, True), repeat=width)
    )
    assert follows(sampled(query, [0.1], 1.0, randomness), law)


def test_the_widest_hypercube_has_a_finite_gain():
    assert 1e-4 < hypercube(1024).gain(0.01) < 1


@pytest.mark.parametrize("epsilon", EPSILONS)
def test_laplace_is_private_and_every_input_can_give_every_view(epsilon):
    weights, steps = laplace.noise_weights(epsilon), laplace.grid_steps(epsilon)
    assert len(weights) == 2**laplace.WIDTH and weights.min() > 0
    # Each window holds the weights with which the grid's points give one view.
    windows = np.lib.stride_tricks.sliding_window_view(np.tile(weights, 2), steps + 1)
    pairs = zip(windows.max(axis=1).tolist(), windows.min(axis=1).tolist(), strict=True)
    worst = max(Fraction(high, low) for high, low in pairs)
    assert math.exp(epsilon) * 0.999 < worst <= exp_lower_bound(epsilon)


@pytest.mark.parametrize(("value", "position"), [(0, 0.0), (3, 0.6), (4, 1.0)])
def test_laplace_samples_follow_its_law(value, position, randomness):
    query = LaplaceQuery(score=HOSTILE, truncation=0.5)
    below, part = divmod(position * 64, 1)
    distance = np.arange(4096) - laplace.grid_start(1.0) - below
    law = (1 - part) * np.exp(-abs(distance) / 64) + part * np.exp(-abs(distance - 1) / 64)
    cuts = np.r_[0, 1700:2400:10]
    counts = sampled(query, value, 1.0, randomness, people=400_000)
    assert follows(np.add.reduceat(counts, cuts), np.add.reduceat(law, cuts) / law.sum())


def test_the_basis_is_the_papers_and_orthonormal():
    x, y = 0.2, 0.7
    expected = 2 * math.sin(4 * math.pi * x) * math.cos(2 * math.pi * y)
    assert basis.evaluate([(3, 2)], np.array([[x, y]]))[0, 0] == pytest.approx(expected)
    grid = np.array(list(itertools.product(np.arange(16) / 16, repeat=2)))
    values = basis.evaluate(list(itertools.product(range(5), repeat=2)), grid)
    assert np.allclose(values.T @ values / len(grid), np.eye(25))


def test_memory_does_not_grow_as_people_times_terms(rng, randomness):
    score = SeriesScore(terms=[(k,) for k in range(1, 501)], coefficients=[1.0] * 500)
    points = rng.random((20_000, 1))
    tracemalloc.start()
    LaplaceQuery(score=score, truncation=1.0).answer(points, 1.0, randomness)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20_000 * 500 * 8 / 5
