"""The set of values that the last round asks about: choosing one that can be read, and naming it.

The set is the upper half of the query's levels, so the query alone says what was asked.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ldptest_inference.effects import effect_of, share_limits, value_name
from ldptest_inference.procedures.auto.axis import Axis, axes_of, digits_in, written
from ldptest_inference.procedures.auto.pooled import cuts_query
from ldptest_inference.procedures.auto.survey import Grid
from ldptest_inference.procedures.base import Answers
from ldptest_inference.result import Effect
from ldptest_protocol.model import Bits, Floats, Integers
from ldptest_protocol.queries import CutsQuery
from ldptest_protocol.study import Study

# A simpler set is preferred if it keeps this much of the expected difference.
_RANGE_KEEPS, _THRESHOLD_KEEPS = 0.88, 0.9
# And a rounder end, if it keeps this much.
_ROUNDER_KEEPS = 0.98
_MOST_RANGES_NAMED = 3
# The part of its cells by which a region must change along an axis, for that to be worth saying.
_CLEAR_LEANING = 0.25


def choose_region(grid: Grid, axes: Sequence[Axis], difference: Floats) -> Bits:
    """Cells where the first group seems denser: a threshold or a range, if that will do."""
    best, region = _RANGE_KEEPS * np.maximum(difference, 0).sum(), difference > 0
    for index, axis in enumerate(axes):
        # The difference in the share at or below each cut, with nothing at both ends.
        gaps = np.concatenate([[0], np.cumsum(grid.marginal(difference, index))[:-1], [0]])
        ends = [int(gaps.argmin()), int(gaps.argmax())]
        span = gaps[ends[1]] - gaps[ends[0]]
        if span < best:
            continue
        if np.abs(gaps).max() >= _THRESHOLD_KEEPS * span:
            ends[int(gaps[ends[1]] < -gaps[ends[0]])] = 0
        slack = (1 - _ROUNDER_KEEPS) * span
        start, end = (_rounder(axis, grid.cuts[index], gaps, each, slack) for each in ends)
        steps = np.arange(grid.shape[index])
        inside = (steps >= start) ^ (steps >= end) ^ (start > end)
        best, region = span, grid.spread(inside, index)
    return region


def _rounder(axis: Axis, cuts: Floats, gaps: Floats, end: int, slack: float) -> int:
    """Of the ends around this one with nearly its gap, that with the fewest digits."""
    if not 0 < end <= len(cuts):
        return end
    far = np.flatnonzero(np.abs(gaps - gaps[end]) > slack)
    near = range(far[far < end].max(initial=0) + 1, far[far > end].min(initial=len(cuts) + 1))
    return min(near, key=lambda at: (digits_in(axis.value(cuts[at - 1])), abs(at - end)))


def sharper_cells(region: Bits, difference: Floats, masses: Floats) -> Bits:
    """Cells where the ratio of the densities is further from one than is usual on their side."""
    change, mass = (np.bincount(region, each, 2) for each in (difference, masses))
    usual = (change / np.maximum(mass, 1e-12))[region.astype(np.int64)]
    sharper: Bits = (difference > usual * masses) == region
    return sharper


def region_query(grid: Grid, region: Bits, sharper: Bits | None) -> CutsQuery:
    """`sharper` divides the region, and the rest, by whether the difference seems large there."""
    levels = region.astype(np.int64)
    if sharper is not None:
        levels = 2 * levels + (sharper == region)
    levels, cuts = levels.reshape(grid.shape), []
    for axis, along in enumerate(grid.cuts):
        changes = _changes(levels, axis)
        cuts.append(along[changes].tolist())
        levels = levels.compress(np.append(True, changes), axis)
    return CutsQuery(levels=2 if sharper is None else 4, labels=levels.ravel().tolist(), cuts=cuts)


def _changes(cells: Bits | Integers, axis: int) -> Bits:
    """Whether anything changes at each cut of an axis."""
    slices = np.moveaxis(cells, axis, 0).reshape(cells.shape[axis], -1)
    changes: Bits = (slices[1:] != slices[:-1]).any(axis=1)
    return changes


def region_effect(study: Study, answers: Answers, *, from_cuts: bool = False) -> Effect:
    """The share in the query's set or, if that is plainer to name, in the rest.

    With `from_cuts`, a value that equals a cut lies above it, as on a grid of equal bins.
    """
    query, reports = cuts_query(answers), answers.reports
    inside = (2 * np.array(query.labels) >= query.levels).reshape(query.shape)
    varying = [axis for axis in range(inside.ndim) if _changes(inside, axis).any()]
    described: dict[str, Any]
    is_rest = len(varying) == 1 and inside.flat[0]
    if len(varying) == 1:
        (axis,) = varying
        ranges = _ranges(axes_of(study)[axis], np.array(query.cuts[axis])[_changes(inside, axis)])
        words = ("from", "to below") if from_cuts else ("above", "and up to")
        phrase = f"{value_name(study, axis)} {_name_ranges(ranges, *words)}"
        described = {"label": f"the share with {phrase}", "axis": axis, "ranges": ranges}
    else:
        described = {
            "label": "the share in the region that the earlier answers pointed to",
            "note": _outline(study, inside, varying),
        }
    half, (own, other) = query.levels // 2, query.rates(study.epsilon)
    ones = (reports.sums[:, :half] if is_rest else reports.sums[:, half:]).sum(axis=1)
    limits = share_limits(ones, reports.sizes, own + (half - 1) * other, half * other)
    return effect_of(study, limits, kind="share", **described)


def _ranges(axis: Axis, cuts: Floats) -> tuple[tuple[float, float | None], ...]:
    """Every other stretch between the cuts, leaving out the lowest."""
    ends = list(map(axis.value, cuts))
    return tuple(zip_longest(ends[::2], ends[1::2]))


def _name_ranges(ranges: Sequence[tuple[float, float | None]], starts: str, ends: str) -> str:
    names = [
        f"{starts} {written(low)}" + ("" if high is None else f" {ends} {written(high)}")
        for low, high in ranges
    ]
    if starts == "from" and ranges[-1][1] is None:
        names[-1] += " up"
    if (more := len(names) - _MOST_RANGES_NAMED) > 0:
        names[_MOST_RANGES_NAMED:] = [f"in {more} higher range{'s' * (more > 1)}"]
    return ", or ".join(names)


def _outline(study: Study, inside: Bits, varying: Sequence[int]) -> str | None:
    """Where along each axis a region of several axes has most of its cells."""
    leanings = []
    for axis in varying:
        filled = np.moveaxis(inside, axis, 0).reshape(inside.shape[axis], -1).mean(axis=1)
        low, middle, high = filled[0], filled[len(filled) // 2], filled[-1]
        if max(low, middle, high) - min(low, middle, high) >= _CLEAR_LEANING:
            outer = "high" if high > low else "low"
            both = min(low, high) - middle >= _CLEAR_LEANING / 2
            side = "middling" if middle > max(low, high) else "extreme" if both else outer
            leanings.append(f"{side} {value_name(study, axis)}")
    return f"The region leans to {', and to '.join(leanings)}." if leanings else None
