"""The power of the test of two rates, by formula. It is as accurate as simulation, and instant."""

import math
from collections.abc import Sequence
from statistics import NormalDist

_NORMAL = NormalDist()


def rate_power(
    rates: Sequence[float], sizes: Sequence[float], epsilon: float, alpha: float, alternative: str
) -> tuple[float, float]:
    """The power, and the standard deviation of the count that is tested.

    This is the normal limit of the exact test on randomised responses, so the larger that
    deviation is, the better it holds.
    """
    first, second = (0.5 + math.tanh(epsilon / 2) * (rate - 0.5) for rate in rates)
    n, m = sizes
    pooled, step = (n * first + m * second) / (n + m), 1 / n + 1 / m
    alike = math.sqrt(pooled * (1 - pooled) * step)
    apart = math.sqrt(first * (1 - first) / n + second * (1 - second) / m)
    signs = {"greater": (1,), "less": (-1,)}.get(alternative, (1, -1))
    # The observed count is in its own tail whole. With unequal groups, its mirror image is not.
    correction = step / (4 if len(signs) == 2 and n != m else 2)
    critical = correction - alike * _NORMAL.inv_cdf(alpha / len(signs))
    power = sum(_NORMAL.cdf((sign * (first - second) - critical) / apart) for sign in signs)
    return power, alike / step
