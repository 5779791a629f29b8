"""Every group's views of the queries so far, from which any two groups' reports are taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ldptest_inference.permutation.reports import PackedReports, Reports, Sums
from ldptest_protocol.rounds import Ask
from ldptest_protocol.views import Packed, view_bytes


class Replies(ABC):
    """The views of one query, by group in the study's order."""

    @property
    @abstractmethod
    def sizes(self) -> Sequence[int]: ...

    @abstractmethod
    def between(self, first: Sequence[int], second: int) -> Reports:
        """The groups `first`, taken together, against the group `second`."""

    @abstractmethod
    def joined(self, later: Sequence[Self]) -> Self:
        """With the views that other people gave to the same query."""


@dataclass(frozen=True, eq=False)
class PackedReplies(Replies):
    groups: Sequence[Packed]
    width: int

    @classmethod
    def empty(cls, groups: int, width: int) -> Self:
        return cls([np.empty((0, view_bytes(width)), np.uint8)] * groups, width)

    @property
    def sizes(self) -> Sequence[int]:
        return [len(views) for views in self.groups]

    @cached_property
    def _pairs(self) -> dict[tuple[int, ...], Reports]:
        """Reports keep their counts, which are dear to take again."""
        return {}

    def between(self, first: Sequence[int], second: int) -> Reports:
        if (key := (*first, second)) not in self._pairs:
            views = [self.groups[index] for index in first]
            together = views[0] if len(views) == 1 else np.concatenate(views)
            self._pairs[key] = PackedReports(together, self.groups[second], self.width)
        return self._pairs[key]

    def joined(self, later: Sequence[Self]) -> Self:
        parts = zip(self.groups, *(each.groups for each in later), strict=True)
        return type(self)([np.concatenate(own) for own in parts], self.width)


@dataclass(frozen=True, eq=False)
class CountedReplies(Replies):
    """For simulation, which draws a group's column sums without drawing its views."""

    people: Sequence[int]
    # Of shape (groups, width).
    sums: Sums
    # From two sizes, their sums, and the people that each of the study's groups gave to them.
    as_reports: Callable[[tuple[int, int], Sums, Sequence[int]], Reports]

    @property
    def sizes(self) -> Sequence[int]:
        return self.people

    def between(self, first: Sequence[int], second: int) -> Reports:
        people = self.people
        if (*first, second) == (0, 1) and len(people) == 2:
            return self.as_reports((people[0], people[1]), self.sums, people)
        sizes = sum(people[index] for index in first), people[second]
        sums = np.array([self.sums[list(first)].sum(axis=0), self.sums[second]])
        given = [size * (index in first or index == second) for index, size in enumerate(people)]
        return self.as_reports(sizes, sums, given)

    def joined(self, later: Sequence[Self]) -> Self:
        parts = [self, *later]
        people = [sum(own) for own in zip(*(each.people for each in parts), strict=True)]
        return replace(self, people=people, sums=np.sum([each.sums for each in parts], axis=0))


@dataclass(frozen=True)
class Collected:
    ask: Ask
    replies: Replies


# The closed rounds in order, each with the replies to its asks in order.
Transcript = Sequence[Sequence[Collected]]


def people_by_group(transcript: Transcript) -> list[int]:
    sizes = (each.replies.sizes for round_ in transcript for each in round_)
    return [sum(own) for own in zip(*sizes, strict=True)]
