"""For each kind of enrolment, which views count and when a round ends.

These rules know counts and times, and never a view. They do no I/O.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ldptest_inference.course import Course
from ldptest_inference.procedures.base import FEWEST_REPORTS

_SHORTEST_EXTENSION_SECONDS = 1.0


@dataclass
class Tally:
    round: int
    group: int
    planned: int
    reports: int
    late: int
    deferred: int
    # Those of the reports that came while a step was being computed, and wait for the next.
    unseen: int


Tallies = Sequence[Tally]


def reports_by_group(counts: Tallies, groups: int) -> list[int]:
    reports = [0] * groups
    for tally in counts:
        reports[tally.group] += tally.reports
    return reports


class Enrolment(ABC):
    # When the study takes no more views, whatever its counts.
    ends_at = math.inf

    def __init__(self, course: Course) -> None:
        self.study, self.schedule = course.study, course.schedule

    @abstractmethod
    def lacking(self, counts: Tallies, number: int) -> int:
        """The open round is full at zero, and not before this many more people are heard of."""

    def awaits_deferred(self, counts: Tallies, number: int) -> bool:
        """Whether people who were kept back for this round are still to come, past its plan."""
        return False

    def deadline(self, number: int, opened_at: float, now: float) -> float:
        """When the round ends by time, as seen from `now`. It may be infinity."""
        return opened_at + (self.study.round_seconds or math.inf)

    def deserves_more_time(self, counts: Tallies, number: int) -> bool:
        """Whether a round that is due should have its deadline set anew."""
        return False


class Holders(Enrolment):
    """Each group fills its own part of a round. A view for a round that has closed is late."""

    def needed(self, counts: Tallies, number: int) -> list[int]:
        """The reports that each group still needs for the open round to close."""
        lacking = []
        for group, size in enumerate(self.study.sizes):
            own = [tally for tally in counts if tally.group == group]
            current, unplaced = own[number - 1], size - sum(tally.reports for tally in own)
            unheard = unplaced - sum(tally.late for tally in own)
            if self._is_last(number):
                lacking.append(max(0, unheard, min(_promised(own, number), unplaced)))
            else:
                # Random rounding can leave the round short although everyone is accounted for.
                short = min(current.planned - current.reports, unheard - current.deferred)
                lacking.append(max(0, short))
        return lacking

    def lacking(self, counts: Tallies, number: int) -> int:
        return max(self.needed(counts, number))

    def awaits_deferred(self, counts: Tallies, number: int) -> bool:
        """Clients of protocol 1 answer for everyone that they kept back, whatever is needed."""
        return (
            self.study.version == 1
            and self._is_last(number)
            and any(
                _promised([tally for tally in counts if tally.group == group], number) > 0
                for group in range(len(self.study.groups))
            )
        )

    def room(self, counts: Tallies, group: int) -> float:
        """How many more of this group's views can count."""
        if self.study.version == 1:
            return math.inf
        return self.study.sizes[group] - sum(t.reports for t in counts if t.group == group)

    def _is_last(self, number: int) -> bool:
        return self.schedule.percents[number - 1] == 100


def _promised(own: Tallies, number: int) -> int:
    return own[number - 2].deferred - own[number - 1].reports if number > 1 else 0


class Live(Enrolment):
    """A round ends for all groups at once, and its views count until the study ends."""

    def __init__(self, course: Course, created_at: float) -> None:
        super().__init__(course)
        self._created_at = created_at
        if end := self.study.end_time:
            self.ends_at = end.timestamp()

    def lacking(self, counts: Tallies, number: int) -> int:
        """Views in flight for earlier rounds count, but may fill at most half of this one.

        Or a crowd would pass over a short round, and its question would never be put.
        """
        total = sum(tally.reports for tally in counts)
        own = sum(tally.reports for tally in counts if tally.round == number)
        half = math.ceil(sum(self.schedule.planned(number)) / 2)
        wanted = max(0, self.schedule.people_by(number) - total, half - own)
        return min(wanted, sum(self.study.sizes) - total)

    def deadline(self, number: int, opened_at: float, now: float) -> float:
        """At its share of the study's time, or if it begins later than that allows, of the rest."""
        limit = min(super().deadline(number, opened_at, now), self.ends_at)
        if self.ends_at == math.inf or number == self.schedule.rounds:
            return limit
        before, by_its_end = [0.0, *map(float, self.schedule.ends)][number - 1 : number + 1]
        begins = max(now, self._created_at + before * (self.ends_at - self._created_at))
        span = (by_its_end - before) / (1 - before) * (self.ends_at - begins)
        return min(limit, begins + max(span, _SHORTEST_EXTENSION_SECONDS * (now > opened_at)))

    def deserves_more_time(self, counts: Tallies, number: int) -> bool:
        """Or a study that is created before its app ships would pass its first rounds unasked."""
        return any(tally.reports < FEWEST_REPORTS for tally in counts if tally.round == number)


def enrolment_of(course: Course, created_at: float) -> Enrolment:
    return Live(course, created_at) if course.study.is_live else Holders(course)
