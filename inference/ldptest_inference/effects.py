"""From each group's estimate and its limits to an effect: the difference, and the lift.

Both intervals recover each group's variance from its own limits, on the side that matters (the
method of variance estimates recovery: Newcombe for a difference, Donner and Zou for a ratio). With
even margins they are the normal interval and Fieller's. The two exclude "no change" together.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldptest_inference.result import Effect, Interval
from ldptest_protocol.model import Floats
from ldptest_protocol.study import Study

# How far past zero, as a part of its length, a limit moves to agree with the test.
_JUST_PAST = 1e-6
# Past these, a lift has no bound that floating point could give.
_CLEAR_OF_ZERO, _LARGEST_RATIO = 1e-9, 1e50


class Limits(NamedTuple):
    """An unbiased estimate and its limits, which may all lie outside of what is possible."""

    estimate: float
    low: float
    high: float


# Both groups' limits, given the chance with which the truth may lie beyond each one.
LimitsAt = Callable[[float], Sequence[Limits]]


def clipped(estimate: float, low: float, high: float, least: float, most: float) -> Interval:
    estimate, low, high = (min(max(float(each), least), most) for each in (estimate, low, high))
    return Interval(estimate=estimate, low=low, high=high)


def binomial_limits(ones: ArrayLike, people: ArrayLike, tail: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's."""
    from scipy.special import betaincinv

    ones = np.asarray(ones)
    zeros = np.asarray(people) - ones
    lows = np.where(ones > 0, betaincinv(np.maximum(ones, 1), zeros + 1, tail), 0)
    highs = 1 - np.where(zeros > 0, betaincinv(np.maximum(zeros, 1), ones + 1, tail), 0)
    return lows, highs


def share_limits(ones: ArrayLike, sizes: Sequence[int], inside: float, outside: float) -> LimitsAt:
    """For a set whose members send a one with chance `inside`, and others with `outside`."""

    def at(tail: float) -> list[Limits]:
        rates = np.array([np.asarray(ones) / np.array(sizes), *binomial_limits(ones, sizes, tail)])
        return [Limits(*own) for own in ((rates - outside) / (inside - outside)).T.tolist()]

    return at


def effect_of(
    study: Study,
    limits_at: LimitsAt,
    possible: tuple[float, float] = (0, 1),
    *,
    alpha: float | None = None,
    lumpy: bool = False,
    **described: Any,
) -> Effect:
    """`described` has the `kind`, the `label` and any other field of the effect.

    `alpha` is the study's, unless the effect was picked from several and must allow for that.
    `lumpy` limits may both be the truth itself, as a quantile's are at ties. Their errors do not
    average out, so the difference and the lift then span every pair of values within them.
    """
    alpha, alternative = alpha or study.alpha, study.alternative or "two-sided"
    least, most = possible
    own = limits_at(alpha / 2)
    first, second = own if alternative == "two-sided" else limits_at(alpha)
    gap = first.estimate - second.estimate
    low = gap - math.hypot(first.estimate - first.low, second.high - second.estimate)
    high = gap + math.hypot(first.high - first.estimate, second.estimate - second.low)
    if lumpy:
        low, high = first.low - second.high, first.high - second.low
    if alternative != "two-sided":
        low, high = (low, math.inf) if alternative == "greater" else (-math.inf, high)
    return Effect(
        groups=(study.group_names[0], study.group_names[1]),
        first=clipped(*own[0], least, most),
        second=clipped(*own[1], least, most),
        difference=clipped(gap, low, high, least - most, most - least),
        relative=_lift(first, second, possible, alternative, lumpy),
        confidence=1 - study.alpha,
        alternative=alternative,
        **described,
    )


def _lift(
    first: Limits, second: Limits, possible: tuple[float, float], alternative: str, lumpy: bool
) -> Interval | None:
    if not second.low > _CLEAR_OF_ZERO * abs(second.estimate):
        return None
    # In units of the second, so that no square overflows or vanishes.
    unit = second.estimate
    first, second = (Limits(*(each / unit for each in own)) for own in (first, second))
    possible, ratio = (possible[0] / unit, possible[1] / unit), first.estimate
    if max(map(abs, (*first, *second, *possible))) > _LARGEST_RATIO:
        return None
    low = _lowest_ratio(first.estimate, first.estimate - first.low, second)
    high = -_lowest_ratio(-first.estimate, first.high - first.estimate, second)
    if lumpy:
        corners = [top / bottom for top in first[1:] for bottom in second[1:]]
        low, high = min(corners), max(corners)
    # The first can be no further out than the possible values, over the least that the second is.
    floor = min(0, possible[0] / second.low)
    if alternative == "greater":
        high = max(high, possible[1] / second.low)
    elif alternative == "less":
        low = floor
    return clipped(ratio - 1, low - 1, high - 1, floor - 1, math.inf)


def _lowest_ratio(top: float, margin: float, bottom: Limits) -> float:
    """The r at which the lower limit of `top` - r `bottom` is zero."""
    base = bottom.estimate
    slack = bottom.high - base if top > margin else base - bottom.low
    root = math.sqrt(max(0, (top * slack) ** 2 + margin**2 * (base**2 - slack**2)))
    if top > margin:
        return (top**2 - margin**2) / (top * base + root)
    return (top * base - root) / (base**2 - slack**2)


def agreeing_with(effect: Effect, reject: bool) -> Effect:
    """Make the intervals exclude zero exactly when the test of the same quantity rejects.

    The test is exact and the intervals are not quite, so near the threshold they can disagree. The
    test then decides, and the nearer limit moves to zero, or just past it.
    """

    def agreeing(interval: Interval) -> Interval:
        low, estimate, high = interval.low, interval.estimate, interval.high
        if not reject:
            low, high = min(low, 0), max(high, 0)
        elif estimate > 0 >= low:
            low = _JUST_PAST * estimate
        elif estimate < 0 <= high:
            high = _JUST_PAST * estimate
        return Interval(estimate=estimate, low=low, high=high)

    relative = effect.relative and agreeing(effect.relative)
    return effect.model_copy(
        update={"difference": agreeing(effect.difference), "relative": relative}
    )


def value_name(study: Study, axis: int = 0) -> str:
    """What to call the value in a label."""
    if study.value_names:
        return study.value_names[axis]
    several = len(getattr(study.domain, "bounds", ())) > 1
    return f"value {axis + 1}" if several else "value"
