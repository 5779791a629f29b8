"""The geometry of the pages' plots.

Horizontal positions are percentages, so a plot fits any screen while its text keeps its size.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ldptest_inference.display.digits import Span
from ldptest_inference.display.scale import Scale
from ldptest_inference.result import Effect, Estimate, Histogram, Interval
from ldptest_server.status import Arrivals

Ticks = list[tuple[float, str]]

# A statistic further than this many widths of the law from it is drawn past a break in the axis.
_FARTHEST = 1.5
# Where the axis breaks, and where such a statistic is drawn, in percent.
_BREAK, _PAST_BREAK = 78.0, 92.0
# As many as fit a phone.
_MOST_THRESHOLDS_NAMED = 7
_ARM_COLOURS = ("first", "third", "fourth", "fifth", "sixth", "seventh", "eighth")


def colours(names: Sequence[str], control: str | None = None) -> dict[str, str]:
    """A CSS class for each group. The control, or else the last group, is always the second."""
    second = control or names[-1]
    arms = (name for name in names if name != second)
    return dict(zip(arms, _ARM_COLOURS, strict=False)) | {second: "second"}


def _ticks(scale: Scale, label: Callable[[float], str]) -> Ticks:
    return [(scale(at), label(at)) for at in scale.ticks()]


@dataclass(frozen=True)
class Axis:
    scale: Scale
    ticks: Ticks


def differences(spans: Iterable[Span | None]) -> Axis:
    """One axis for all the intervals, with zero in the middle."""
    scale = Scale.around_zero(filter(None, spans))
    return Axis(scale, _ticks(scale, lambda at: f"{at:+,.8g}" if at else "0"))


def levels(effect: Effect) -> Scale:
    """An axis from zero for the two groups' own values, with their intervals."""
    ends = [0, *(end for each in (effect.first, effect.second) for end in (each.low, each.high))]
    return Scale(min(ends), max(ends) if any(ends) else 1, left=1, right=99)


@dataclass(frozen=True)
class Curve:
    """Points of an SVG whose sides run from 0 to 100."""

    line: str
    band: str


@dataclass(frozen=True)
class Distributions:
    axis: int
    curves: tuple[Curve, Curve]
    ticks: Ticks


def points(positions: Iterable[float], shares: Iterable[float]) -> str:
    pairs = zip(positions, shares, strict=True)
    return " ".join(f"{x:.2f},{100 - 100 * share:.2f}" for x, share in pairs)


def distributions(estimates: Sequence[Estimate]) -> list[Distributions]:
    """Both groups' distribution functions, for each axis that has them.

    Thresholds are evenly spaced whatever their values, since they crowd where the people are.
    """
    by_axis: dict[int, list[tuple[float, Interval, Interval]]] = {}
    for each in estimates:
        if each.axis is not None and each.threshold is not None and each.first and each.second:
            by_axis.setdefault(each.axis, []).append((each.threshold, each.first, each.second))
    drawn = []
    for axis, rows in by_axis.items():
        if len(rows) > 1:
            thresholds, first, second = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
            positions = [*map(Scale(0, len(rows) - 1), range(len(rows)))]
            ticks = [(x, f"{at:,.10g}") for x, at in zip(positions, thresholds, strict=True)]
            named = min(_MOST_THRESHOLDS_NAMED, 36 // max(len(label) + 1 for _, label in ticks))
            curves = _curve(positions, first), _curve(positions, second)
            drawn.append(Distributions(axis, curves, ticks[:: math.ceil(len(rows) / named)]))
    return drawn


@dataclass(frozen=True)
class Growth:
    # The points of each group's line.
    lines: dict[str, str]
    ticks: Ticks
    levels: list[tuple[float, str]]


def growth(arrivals: Sequence[Arrivals]) -> Growth | None:
    """Each group's total over time, once there is something to draw."""
    most = max(arrivals[-1].reports.values()) if arrivals else 0
    if not most or not (span := arrivals[-1].at - arrivals[0].at):
        return None
    start, scale = arrivals[0].at, Scale(0, 1, left=0, right=100)
    positions = [scale((each.at - start) / span) for each in arrivals]
    lines = {
        name: points(positions, (each.reports[name] / most for each in arrivals))
        for name in arrivals[0].reports
    }
    hours = span.total_seconds() / 3600
    style = "%H:%M:%S" if hours < 0.2 else "%H:%M" if hours < 72 else "%d %b"
    ticks = [(scale(at), f"{start + at * span:{style}}") for at in (0, 0.5, 1)]
    levels = [(at / most, _short(at)) for at in Scale(0, most).ticks() if at == int(at)]
    return Growth(lines, ticks, levels)


def _short(people: float) -> str:
    return f"{people / 1e6:g}M" if people >= 1e6 else f"{people:,.0f}"


def _curve(positions: list[float], shares: Sequence[Interval]) -> Curve:
    outline = [share.high for share in shares] + [share.low for share in reversed(shares)]
    return Curve(
        points(positions, (share.estimate for share in shares)),
        points(positions + positions[::-1], outline),
    )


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
    ticks: Ticks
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
    return Law(bars, _ticks(scale, "{:g}".format), observed, _BREAK if broken else None)


def _single_value(value: float, statistic: float) -> Law:
    """Every relabelling that was tried gave the same statistic."""
    tied = statistic <= value or math.isclose(statistic, value, rel_tol=1e-6)
    bar = Bar(48.0, 4.0, 1.0, extreme=tied)
    return Law([bar], [(50.0, f"{value:.3g}")], *((50.0, None) if tied else (_PAST_BREAK, _BREAK)))
