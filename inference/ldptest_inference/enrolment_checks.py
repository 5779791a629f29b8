"""Warnings about who answered. They use counts alone, never views.

SciPy is imported where it is used, as most commands need not pay for it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ldptest_protocol.model import Integers
from ldptest_protocol.study import Study

# The chance that each of the two tests warns of a study in which nothing is wrong.
FALSE_ALARMS = 0.001
# A share of people too small to be worth a warning, if they were not dealt to rounds at random.
_TOLERATED_SHARE = 0.05
_FEWEST_EXPECTED = 5


def ratio_warnings(
    study: Study, people: Sequence[int], *, more_may_come: bool = False
) -> list[str]:
    """An exact binomial test of each group's planned share, with Bonferroni's correction."""
    from scipy.special import betainc

    counts, total = np.array(people), sum(people)
    shares = np.array(study.sizes) / sum(study.sizes)
    at_least = np.where(counts > 0, betainc(np.maximum(counts, 1), total - counts + 1, shares), 1)
    rest = total - counts
    at_most = np.where(rest > 0, betainc(np.maximum(rest, 1), counts + 1, 1 - shares), 1)
    if 2 * np.minimum(at_least, at_most).min() * _tests(len(counts)) > FALSE_ALARMS:
        return []
    listed = ", ".join(
        f"{name} has {count:,} ({share * total:,.0f} expected)"
        for name, count, share in zip(study.group_names, people, shares, strict=True)
    )
    unless = "Unless holders are still to send, some" if more_may_come else "Some"
    return [
        f"Sample ratio mismatch: of {total:,} people, {listed}. That is too far from the planned "
        f"split for chance. {unless} people are missing or in the wrong group, which can fake a "
        "difference."
    ]


def _tests(groups: int) -> int:
    """One of two groups says all about the other."""
    return groups if groups > 2 else 1


class _Change(NamedTuple):
    """One group's share in two stretches of arrivals, each given by its first and last point."""

    pvalue: float
    group: int
    stretches: Sequence[tuple[int, int]]


def split_warnings(study: Study, totals: Sequence[Sequence[int]]) -> list[str]:
    """Test whether the groups' shares changed. `totals` are their counts at a series of moments.

    With a steady split, every order of the arrivals is equally likely, whatever that split is.
    """
    points = np.unique(np.array(totals, np.int64), axis=0)
    present = np.flatnonzero(points[-1])
    if len(points) < 3 or len(present) < 2:
        return []
    seen = points[:, present]
    for change in (_lasting_change(seen), *_swings(seen)):
        if change.pvalue <= FALSE_ALARMS / 2:
            first, second = (_stretch(seen, change.group, *each) for each in change.stretches)
            return [
                f"The split changed during the study: {study.group_names[present[change.group]]} "
                f"had {first}, and {second}. If values change over time as well, that can fake "
                "a difference."
            ]
    return []


def _lasting_change(points: Integers) -> _Change:
    """Fisher's exact test of before against after, at the most telling point, with Bonferroni."""
    from scipy.stats import hypergeom

    before, sizes = points[1:-1], points[-1]
    people, total = before.sum(axis=1, keepdims=True), int(sizes.sum())
    shares = sizes / total
    spread = np.sqrt(people * (1 - people / total) * shares * (1 - shares))
    distance = np.abs(before - people * shares) / spread
    point, group = map(int, np.unravel_index(distance.argmax(), distance.shape))
    count, law = before[point, group], (total, sizes[group], people[point, 0])
    tail = float(min(hypergeom.cdf(count, *law), hypergeom.sf(count - 1, *law)))
    pvalue = 2 * tail * len(before) * _tests(len(sizes))
    return _Change(pvalue, group, [(0, point + 1), (point + 1, len(points) - 1)])


def _swings(points: Integers) -> Iterator[_Change]:
    """Pearson's test on ever longer stretches, which finds a split that comes and goes."""
    from scipy.special import chdtrc

    last, shares = len(points) - 1, points[-1] / points[-1].sum()
    lengths = [2**power for power in range(last.bit_length() - 1)]
    for length in lengths:
        # The last stretch takes the remainder.
        edges = [*range(0, last - length, length), last]
        table = np.diff(points[edges], axis=0)
        expected = table.sum(axis=1, keepdims=True) * shares
        if len(table) > 1 and expected.min() >= _FEWEST_EXPECTED:
            residuals = (table - expected) / np.sqrt(expected)
            tail = chdtrc((len(table) - 1) * (len(shares) - 1), np.square(residuals).sum())
            group = int(np.ptp(residuals, axis=0).argmax())
            extremes = sorted((residuals[:, group].argmin(), residuals[:, group].argmax()))
            stretches = [(edges[row], edges[row + 1]) for row in extremes]
            yield _Change(float(tail) * len(lengths), group, stretches)


def _stretch(points: Integers, group: int, start: int, end: int) -> str:
    before, by_then = points[start].sum(), points[end].sum()
    share = (points[end, group] - points[start, group]) / (by_then - before)
    return f"{share:.1%} of visitors {before + 1:,} to {by_then:,}"


class Turnout(NamedTuple):
    """One group's people in one round of a study with holders."""

    reports: int
    late: int
    deferred: int


def first_come_warnings(
    study: Study, percents: Sequence[int], turnout: Sequence[Sequence[Turnout]]
) -> list[str]:
    """Warn where a group's rounds were not a random part of it. `turnout` is by group and round."""
    causes = [
        cause
        for group, rounds in zip(study.groups, turnout, strict=True)
        if (cause := _first_come_cause(group.name, group.size, percents, rounds))
    ]
    if not causes:
        return []
    return [
        f"The rounds went to whoever came first: {'; '.join(causes)}. A difference between "
        "holders, or rows sent under the wrong group, can then show as one between the groups."
    ]


def _first_come_cause(
    name: str, planned: int, percents: Sequence[int], rounds: Sequence[Turnout]
) -> str | None:
    people = asked = missed = 0
    for number, each in enumerate(rounds):
        asked += each.reports + each.late
        people = max(people, asked + each.deferred)
        expected = rounds[number - 1].deferred if number else math.inf
        missed += each.late + int(max(0, each.reports + each.deferred - expected))
    if people > planned * (1 + _TOLERATED_SHARE):
        return f"{name} had at least {people:,} people for a plan of {planned:,}"
    # People who each toss a coin for their round can fill it before all of them have come.
    by_chance = 4 * math.sqrt(people * (100 / min(percents) - 1))
    if missed > max(_TOLERATED_SHARE * people, by_chance):
        return f"{missed:,} of the {people:,} people in {name} came after a round had closed"
    return None
