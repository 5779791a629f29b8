"""The geometry of a result's plots.

Horizontal positions are percentages, so a plot fits any screen while its text keeps its size.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ldptest_inference.result import Estimate, Histogram
from ldptest_inference.wording import is_share

_MOST_TICKS = 6
# A statistic further than this many widths of the law from it is drawn past a break in the axis.
_FARTHEST = 1.5
# Where the axis breaks, and where such a statistic is drawn, in percent.
_BREAK, _PAST_BREAK = 78.0, 92.0


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    # The percentages at which the two ends are drawn.
    left: float = 5.0
    right: float = 95.0

    def __call__(self, value: float) -> float:
        along = (value - self.low) / (self.high - self.low)
        return round(self.left + along * (self.right - self.left), 2)

    def ticks(self, label: Callable[[float], str]) -> list[tuple[float, str]]:
        """The positions and labels of a few round values."""
        least = (self.high - self.low) / _MOST_TICKS
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if power * factor > least)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self(multiple * step), label(multiple * step)) for multiple in multiples]


@dataclass(frozen=True)
class Differences:
    scale: Scale
    ticks: list[tuple[float, str]]


def differences(estimates: Sequence[Estimate]) -> Differences:
    """One axis for all the intervals, with zero in the middle."""
    reach = max(max(-each.difference.low, each.difference.high) for each in estimates) or 1.0
    scale = Scale(-reach, reach)
    factor, unit = (100, "%") if is_share(estimates[0]) else (1, "")
    return Differences(scale, scale.ticks(lambda at: f"{at * factor:+g}{unit}" if at else "0"))


@dataclass(frozen=True)
class Bar:
    left: float
    width: float
    # Of the tallest bar's.
    height: float
    # Whether its statistics are at least the observed one.
    extreme: bool


@dataclass(frozen=True)
class Law:
    bars: list[Bar]
    ticks: list[tuple[float, str]]
    observed: float
    broken_at: float | None = None


def law(histogram: Histogram, statistic: float) -> Law:
    edges = histogram.edges
    if edges[0] == edges[-1]:
        return _single_value(edges[0], statistic)
    low, high = min(edges[0], statistic), edges[-1]
    broken = statistic > high + _FARTHEST * (high - edges[0])
    scale = Scale(low, high, right=_BREAK - 6) if broken else Scale(low, max(high, statistic))
    observed = _PAST_BREAK if broken else scale(statistic)
    tallest, bars = max(histogram.shares), []
    for (left, right), share in zip(pairwise(map(scale, edges)), histogram.shares, strict=True):
        cuts = (left, observed, right) if left < observed < right else (left, right)
        bars += [
            Bar(start, round(end - start, 2), share / tallest, extreme=start >= observed)
            for start, end in pairwise(cuts)
            if share
        ]
    return Law(bars, scale.ticks("{:g}".format), observed, _BREAK if broken else None)


def _single_value(value: float, statistic: float) -> Law:
    """Every relabelling that was tried gave the same statistic."""
    tied = statistic <= value or math.isclose(statistic, value, rel_tol=1e-6)
    bar = Bar(48.0, 4.0, 1.0, extreme=tied)
    return Law([bar], [(50.0, f"{value:.3g}")], *((50.0, None) if tied else (_PAST_BREAK, _BREAK)))
