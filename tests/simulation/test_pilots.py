"""A pilot's points, merged into a pair of distributions."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

from ldptest._simulation.distributions import distance_of, pair_of_points


@pytest.mark.parametrize("dimensions", [1, 2])
def test_values_in_a_sliver_of_the_bounds_keep_their_difference(dimensions):
    generator = np.random.default_rng(0)
    first, second = (
        0.1 + 1e-7 * generator.lognormal(centre, 1, (4000, dimensions)) for centre in (0, 0.4)
    )
    second[:, 1:] = first[:, 1:]
    pair = pair_of_points(first, second)
    expected = ks_2samp(first[:, 0], second[:, 0]).statistic
    assert distance_of(pair) == pytest.approx(expected, abs=0.01)
    assert pair[1].weights @ pair[1].atoms == pytest.approx(second.mean(axis=0), abs=2e-8)


def test_a_common_value_stays_exactly_itself():
    generator = np.random.default_rng(1)
    tied = 40 / 8760
    points = np.concatenate([np.full(3000, tied), generator.uniform(0, 2 * tied, 7000)])[:, None]
    first, _ = pair_of_points(points, points)
    assert first.weights[first.atoms[:, 0] == tied].sum() == pytest.approx(0.3)
