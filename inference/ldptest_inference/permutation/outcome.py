"""What one permutation test found."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_RESAMPLES
from ldptest_protocol.model import Floats

# Values of the statistic under relabelling, and their weights.
Law = tuple[Floats, Floats]


@dataclass(frozen=True)
class Outcome:
    statistic: float
    pvalue: Fraction
    # None if the p-value is exact.
    resamples: int | None
    # A function, as simulations run millions of tests and never look at it.
    law: Callable[[], Law]


@dataclass(frozen=True)
class Resampling:
    """How many relabellings to draw. Unless `forced`, a known law is used in their place."""

    count: int
    forced: bool
    seed: Seed


def resamples_for(level: float, requested: int | None) -> int:
    """The requested number if it can reject at this level, or else a comfortable one."""
    count = requested or min(MAX_RESAMPLES, max(999, math.ceil(10 / level) - 1))
    if 1 / (count + 1) > level:
        least = math.ceil(1 / level) - 1
        advice = f"use at least {least:,}" if least <= MAX_RESAMPLES else "raise alpha"
        raise InvalidInputError(
            f"n_resamples: with {count:,} resamples a test at level {level:.3g} can never "
            f"reject; {advice}"
        )
    return count


def from_gaps(
    statistic: float, unit: float, gaps: Iterable[NDArray[Any]], *, exhaustive: bool
) -> Outcome:
    """Rank the observed statistic. A gap is a relabelled statistic less it, in `unit`s."""
    at_least, blocks = 0, []
    for block in gaps:
        at_least += int(np.count_nonzero(block >= 0))
        blocks.append(block.astype(np.float64))
    total = sum(map(len, blocks))

    def law() -> Law:
        return statistic + unit * np.concatenate(blocks), np.ones(total)

    if exhaustive:
        return Outcome(statistic, Fraction(at_least, total), None, law)
    return Outcome(statistic, Fraction(at_least + 1, total + 1), total, law)
