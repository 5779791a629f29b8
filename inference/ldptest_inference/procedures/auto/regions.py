"""The set of values that the last round asks about: choosing one that can be read, and naming it.

The set is the upper half of the query's levels, so the query alone says what was asked.
"""

from collections.abc import Sequence

import numpy as np

from ldptest_inference.effects import value_name
from ldptest_inference.procedures.auto.axis import Axis, axes_of, digits_in, written
from ldptest_inference.procedures.auto.survey import Grid
from ldptest_protocol.model import Bits, Floats
from ldptest_protocol.queries import CutsQuery
from ldptest_protocol.study import Study

# A simpler set is preferred if it keeps this much of the expected difference.
_RANGE_KEEPS, _THRESHOLD_KEEPS = 0.85, 0.9
# And a rounder end, if it keeps this much.
_ROUNDER_KEEPS = 0.98
_MOST_RANGES_NAMED = 3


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


def _changes(cells: np.ndarray, axis: int) -> Bits:
    """Whether anything changes at each cut of an axis."""
    slices = np.moveaxis(cells, axis, 0).reshape(cells.shape[axis], -1)
    changes: Bits = (slices[1:] != slices[:-1]).any(axis=1)
    return changes


def name_region(study: Study, query: CutsQuery) -> tuple[str, bool]:
    """A phrase for the query's set or, if that is plainer, for the rest; and which it is."""
    inside = (2 * np.array(query.labels) >= query.levels).reshape(query.shape)
    varying = [axis for axis in range(inside.ndim) if _changes(inside, axis).any()]
    if len(varying) != 1:
        names = " and ".join(value_name(study, axis) for axis in varying or range(inside.ndim))
        return f"{names} in the region that the earlier answers pointed to", False
    (index,) = varying
    axis = axes_of(study)[index]
    ends = [
        written(axis.value(cut))
        for cut in np.array(query.cuts[index])[_changes(inside, index)].tolist()
    ]
    # The named set leaves out the lowest values, so its ends pair up.
    ranges = [
        f"above {ends[start]}" + "".join(f" and up to {end}" for end in ends[start + 1 : start + 2])
        for start in range(0, len(ends), 2)
    ]
    more = len(ranges) - _MOST_RANGES_NAMED
    if more > 0:
        ranges[_MOST_RANGES_NAMED:] = [f"in {more} higher range{'s' * (more > 1)}"]
    return f"{value_name(study, index)} {', or '.join(ranges)}", bool(inside.flat[0])
