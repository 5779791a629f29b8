"""Arithmetic that gives the same bits on every processor.

BLAS and LAPACK add in an order that suits the processor, and NumPy picks its `exp`, `log`, `cos`
and `power` by processor too. A last digit can then decide a rounding, a label or a tie. Whatever
leads to a query or a result therefore uses only +, -, *, /, `sqrt`, `sum`, `cumsum`, `bincount`,
products of whole numbers below 2^53, and the functions here, which are built from those.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ldptest_protocol.model import Floats, Integers

_EXACT_BITS = 53
# log(2) in two parts, of which the first times any exponent is exact.
_LOG_2 = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
_EXPONENT_REACH = 800.0
_LOG_SERIES = [2 / (2 * k + 1) for k in range(11)]
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]


def dot(left: Floats, right: Floats) -> Floats:
    """`left @ right`, for vectors and matrices."""
    if right.ndim == 1:
        return np.asarray((left * right).sum(axis=-1))
    if left.ndim == 1:
        return np.asarray((left[:, None] * right).sum(axis=0))
    # BLAS multiplies short pieces without rounding, so its order of adding does not matter.
    bits = (_EXACT_BITS - len(right).bit_length()) // 2
    (a, b, c), (x, y, z) = _pieces(left, bits, 3), _pieces(right, bits, 3)
    return a @ x + (a @ y + b @ x + (a @ z + b @ y + c @ x))


def signed_sums(add_up: Callable[[Floats], Floats], values: Floats, terms: int) -> Floats:
    """`add_up(values)`, where it adds or subtracts at most `terms` of them, in any order."""
    high, low = _pieces(values, _EXACT_BITS - terms.bit_length(), 2)
    return add_up(high) + add_up(low)


def _pieces(values: Floats, bits: int, count: int) -> list[Floats]:
    """Arrays that add up to the values. Each is a power of two times whole numbers of `bits`."""
    _, exponent = math.frexp(max(values.max(), -values.min()))
    pieces: list[Floats] = []
    for index in range(1, count + 1):
        values = values - pieces[-1] if pieces else values
        unit = math.ldexp(1.0, max(exponent - index * bits, -500))
        pieces.append(np.rint(values * (1 / unit)) * unit)
    return pieces


def inverse_cholesky(matrix: Floats) -> Floats:
    """The lower triangular W for which W.T @ W is the inverse of a positive definite matrix."""
    size = len(matrix)
    rows = np.concatenate([matrix, np.eye(size)], axis=1)
    for index in range(size):
        # Left of this span the rows are no longer needed, and right of it they are unchanged.
        span = rows[index:, index : size + index + 1]
        span[0] /= math.sqrt(span[0, 0])
        span[1:] -= span[0, 1 : size - index, None] * span[0]
    return rows[:, size:]


def exp(powers: ArrayLike) -> Floats:
    """By the [6/6] Pade approximant, after taking out powers of two."""
    powers = np.minimum(np.maximum(powers, -_EXPONENT_REACH), _EXPONENT_REACH)
    twos = np.rint(powers / sum(_LOG_2))
    rest = powers - twos * _LOG_2[0] - twos * _LOG_2[1]
    square = rest * rest
    even = ((square + 840) * square + 75600) * square + 665280
    odd = ((42 * square + 10080) * square + 332640) * rest
    return np.asarray(np.ldexp(1 + 2 * odd / (even - odd), twos.astype(np.int32)))


def softmax(logs: Floats) -> Floats:
    weights = exp(logs - logs.max())
    shares: Floats = weights / weights.sum()
    return shares


def log(positive: ArrayLike) -> Floats:
    """By the series of the inverse hyperbolic tangent, after taking out powers of two."""
    fraction, twos = np.frexp(np.asarray(positive, np.float64))
    small = fraction < math.sqrt(0.5)
    fraction, twos = fraction * (1 + small), twos - small
    series = _odd_series(_LOG_SERIES, (fraction - 1) / (fraction + 1))
    return np.asarray(twos * _LOG_2[0] + (series + twos * _LOG_2[1]))


def cos_pi(numerators: Integers, denominator: int) -> Floats:
    """cos(pi numerators / denominator), with the symmetries of the cosine exact."""
    folded = np.abs((numerators + denominator) % (2 * denominator) - denominator)
    return _odd_series(_SINE_SERIES, math.pi * (denominator - 2 * folded) / (2 * denominator))


def _odd_series(coefficients: list[float], at: Floats) -> Floats:
    total, square = np.zeros_like(at), at * at
    for coefficient in reversed(coefficients):
        total = total * square + coefficient
    return total * at
