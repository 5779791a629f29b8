"""The arithmetic that is the same on every processor, against exact arithmetic."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from ldptest_inference import portable


def exactly(array):
    return np.vectorize(Fraction, otypes=[object])(array)


def test_exp_and_log_are_right_to_the_last_digits():
    powers = np.concatenate([np.linspace(-700, 700, 301), np.linspace(-1, 1, 301), [1e-20]])
    expected = np.array([float(Decimal(power).exp()) for power in powers])
    np.testing.assert_allclose(portable.exp(powers), expected, rtol=5e-16)
    logs = [float(Decimal(number).ln()) for number in expected]
    np.testing.assert_allclose(portable.log(expected), logs, rtol=7e-16)
    assert portable.exp([0, -1e9, -np.inf]).tolist() == [1, 0, 0]


def test_cosines_are_right_and_exactly_symmetric():
    cosines = portable.cos_pi(np.arange(-1024, 1025), 512)
    expected = [math.cos(math.pi * step / 512) for step in range(-1024, 1025)]
    np.testing.assert_allclose(cosines, expected, rtol=0, atol=1e-15)
    assert np.array_equal(cosines[512:], -cosines[:-512])


@pytest.mark.parametrize("shapes", [((5, 700), (700, 4)), ((700,), (700, 4)), ((5, 700), (700,))])
def test_products_are_right(shapes):
    left, right = (np.random.default_rng(0).normal(size=shape) for shape in shapes)
    expected = (exactly(left) @ exactly(right)).astype(float)
    np.testing.assert_allclose(portable.dot(left, right), expected, rtol=1e-15, atol=1e-13)


def test_the_order_in_which_blas_adds_changes_no_bit():
    rng = np.random.default_rng(1)
    left, right = 1 + rng.random((5, 1023)), 1 + rng.random((1023, 4))
    order, ones = rng.permutation(1023), np.ones((1023, 4))
    assert not np.array_equal(left @ right, left[:, order] @ right[order])
    assert np.array_equal(portable.dot(left, right), portable.dot(left[:, order], right[order]))
    sums = [portable.signed_sums(lambda x: x @ ones, rows, 1023) for rows in (left, left[:, order])]
    assert np.array_equal(*sums)
    assert sums[0][:, 0].tolist() == [math.fsum(row) for row in left]


def test_inverse_cholesky_agrees_with_lapack():
    factor = np.random.default_rng(2).normal(size=(20, 30))
    matrix = np.eye(20) + factor @ factor.T
    expected = np.linalg.inv(np.linalg.cholesky(matrix))
    np.testing.assert_allclose(portable.inverse_cholesky(matrix), expected, rtol=0, atol=1e-14)
