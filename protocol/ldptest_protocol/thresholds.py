"""From epsilon to integer thresholds, always rounded toward more privacy."""

import math
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

from ldptest_protocol.randomness import SCALE

_DIGITS = 40


@lru_cache(maxsize=256)
def exp_below(epsilon: float, parts: int = 1) -> Fraction:
    """A rational number below exp(epsilon / parts), by less than one part in 1e29."""
    context = Context(prec=_DIGITS)
    nearest = context.exp(context.divide(Decimal(epsilon), parts))
    # Both steps are correctly rounded to 40 digits, so this margin covers their error.
    return Fraction(nearest) * (1 - Fraction(1, 10**30))


@lru_cache(maxsize=256)
def flip_threshold(epsilon: float, parts: int = 1) -> int:
    """The least t with (SCALE - t) / t at most `exp_below(epsilon, parts)`."""
    return math.ceil(SCALE / (1 + exp_below(epsilon, parts)))


def bit_gain(epsilon: float, parts: int = 1) -> float:
    """How much of a signal survives the flip: about tanh(epsilon / (2 parts))."""
    return 1 - 2 * flip_threshold(epsilon, parts) / SCALE
