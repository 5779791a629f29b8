"""The queries of protocol 2, against their definitions in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.queries import CutsQuery, RoundingQuery
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.views import unpack
from oracles import exp_lower_bound, follows

POSITIONS = st.floats(0, 1)
GRID = CutsQuery(levels=5, labels=[0, 1, 2, 3, 4, 0], cuts=[[0.25], [0.0, 0.5]])
RATINGS = RoundingQuery(levels=3, positions=[1.0, 0.0, 0.125, 0.7])
LINE, SQUARE = Continuous(bounds=[[0.0, 1.0]]), Continuous(bounds=[[0.0, 1.0]] * 2)
TWO = Categorical(categories=["a", "b"])


def level_chances(query, value):
    """The chance of each level before the noise."""
    if query.kind == "cuts":
        cells = itertools.product(*(itertools.pairwise([-1, *cuts, 1]) for cuts in query.cuts))
        (own,) = [
            label
            for label, cell in zip(query.labels, cells, strict=True)
            if all(low < x <= high for x, (low, high) in zip(value, cell, strict=True))
        ]
        return [int(level == own) for level in range(query.levels)]
    place = Fraction(query.positions[value] if query.positions else value[0]) * (query.levels - 1)
    return [max(0, 1 - abs(place - level)) for level in range(query.levels)]


def law(query, value, epsilon):
    kept = Fraction(query.threshold(epsilon), SCALE)
    other = (1 - kept) / (query.levels - 1)
    return [own * kept + (1 - own) * other for own in level_chances(query, value)]


def level_without_noise(query, value, coin=0):
    """The real randomiser, with this 32-bit rounding coin and draws that keep the level."""
    coins = [coin.to_bytes(4, "little")] * (query.kind == "rounding")
    scripted = Randomness(lambda count: coins.pop() if coins else bytes(count))
    return int(query.randomise(np.array([value]), 4.0, scripted).argmax())


@pytest.mark.parametrize("epsilon", [0.01, 1.0, 4.0, 16.0])
@pytest.mark.parametrize(
    ("query", "values"),
    [
        (GRID, list(itertools.product([0, 0.25, 0.5, 1], repeat=2))),
        (RATINGS, range(4)),
        (RoundingQuery(levels=2), [[0], [0.3], [1]]),
        (RoundingQuery(levels=16), [[0], [1e-300], [0.3], [1]]),
    ],
)
def test_the_worst_ratio_is_just_within_epsilon(query, values, epsilon):
    laws = [law(query, value, epsilon) for value in values]
    worst = max(max(chances) / min(chances) for chances in zip(*laws, strict=True))
    assert math.exp(epsilon) * 0.99 < worst <= exp_lower_bound(epsilon)


@pytest.mark.parametrize(
    ("query", "value"),
    [(GRID, [0.25, 0.5]), (GRID, [1, 0]), (RATINGS, 0), (RATINGS, 3)]
    + [(RoundingQuery(levels=levels), [0.3]) for levels in (2, 5, 16)],
)
def test_samples_follow_the_law(query, value, randomness):
    views = unpack(query.answer(np.repeat([value], 100_000, axis=0), 1.0, randomness), query.width)
    assert set(views.sum(axis=1)) == {1}
    assert follows(views.sum(axis=0), law(query, value, 1.0))


@given(st.lists(st.sets(POSITIONS, max_size=3).map(sorted), min_size=1, max_size=2), st.data())
def test_a_point_gets_the_label_of_its_cell(cuts, data):
    labels = list(range(math.prod(len(along) + 1 for along in cuts)))
    query = CutsQuery(levels=16, labels=labels, cuts=cuts)
    edges = [[0.0, *along, *np.nextafter(along, 1), 1.0] for along in cuts]
    point = [data.draw(st.sampled_from(along) | POSITIONS) for along in edges]
    assert level_chances(query, point)[level_without_noise(query, point)] == 1


@given(st.integers(2, 16), POSITIONS)
def test_rounding_has_no_bias_beyond_its_last_bit(levels, position):
    query = RoundingQuery(levels=levels)
    place = Fraction(position) * (levels - 1)
    # The level falls as the coin rises, so the coins on either side of the step give its mean.
    below, step = math.floor(place), place % 1 * SCALE
    if step >= 2:
        assert level_without_noise(query, [position], math.floor(step) - 2) == below + 1
    if step <= SCALE - 2:
        assert level_without_noise(query, [position], math.ceil(step) + 1) == below
    assert level_without_noise(query, [1.0]) == levels - 1


@pytest.mark.parametrize("query", [GRID, RoundingQuery(levels=7)])
def test_the_draws_do_not_depend_on_the_value(query):
    def reads(value):
        sizes, rng = [], np.random.default_rng(0)
        values = np.full((500, len(getattr(query, "cuts", "x"))), value)
        query.answer(values, 1.0, Randomness(lambda count: sizes.append(count) or rng.bytes(count)))
        return sizes

    assert reads(0.0) == reads(0.4) == reads(1.0)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        *(
            (CutsQuery, {"levels": 2, "labels": [0, 1, 0], "cuts": [cuts]})
            for cuts in ([0.5, 0.5], [0.6, 0.5], [0.5], [0.5, 1.5], [-0.1, 0.5], [0.5, math.nan])
        ),
        (CutsQuery, {"levels": 2, "labels": [0, 2], "cuts": [[0.5]]}),
        (CutsQuery, {"levels": 2, "labels": [0], "cuts": []}),
        (RoundingQuery, {"levels": 1}),
        (RoundingQuery, {"levels": 17}),
        (RoundingQuery, {"levels": 2, "positions": [0.0, 1.01]}),
    ],
)
def test_a_malformed_query_is_refused(kind, fields):
    with pytest.raises(ValidationError):
        kind(**fields)


@pytest.mark.parametrize(
    ("query", "domain"),
    [(GRID, LINE), (GRID, TWO), (RATINGS, TWO), (RATINGS, LINE)]
    + [(RoundingQuery(levels=2), domain) for domain in (SQUARE, TWO)],
)
def test_a_query_for_another_domain_is_refused(query, domain):
    with pytest.raises(InvalidInputError):
        query.check(domain)
