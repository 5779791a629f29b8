"""When rounds end, and at which of those ends a study may stop.

A procedure has stages, each with its own questions. A look inside a stage divides it into two
rounds that ask the same. So the aggregator and the clients know only of rounds.

Validity of looks: each has a share of alpha that is fixed here, and tests all the views so far
with a p-value that is valid by itself. The shares add up to one, so by the union bound the chance
of a false rejection at any look is at most alpha, at every sample size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from ldptest_inference.procedures.base import FEWEST_REPORTS, Procedure, round_sizes
from ldptest_inference.replies import Collected, Transcript
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.study import Study

# The early looks share this much of alpha. More would stop sooner, and cost power at the end.
_EARLY_SHARE = Fraction(15, 100)


@dataclass(frozen=True)
class PlannedLook:
    # It follows this round, when this many people have answered in all.
    round: int
    people: int
    share: Fraction
    level: float


class Schedule:
    def __init__(self, study: Study, procedure: Procedure) -> None:
        self._study, self._stage_percents = study, procedure.percents
        stage_ends = _ends_of(procedure.percents)
        scouted = stage_ends[procedure.untested_stages - 1] if procedure.untested_stages else 0
        places = _place_looks(study.looks or 1, stage_ends, Fraction(scouted))
        # The share of the people who have answered when each round ends, and its stage.
        self.ends = tuple(sorted({*stage_ends, *places}))
        self.stages = tuple(sum(end > other for other in stage_ends) for end in self.ends)
        self.rounds = len(self.ends)
        # A live study holds nobody back.
        self.percents = (100,) * self.rounds if study.is_live else procedure.percents
        self._planned = list(zip(*map(self._split, study.sizes), strict=True))
        early = len(places) - 1
        shares = [_EARLY_SHARE / early] * early + [1 - _EARLY_SHARE] if early else [Fraction(1)]
        self.looks = tuple(map(self._look, places, shares))
        if early and min(study.sizes) * (places[0] - scouted) < FEWEST_REPORTS:
            raise InvalidInputError(
                f"looks: {min(study.sizes)} people in a group are too few for {study.looks} looks"
            )

    def _split(self, people: int) -> list[int]:
        if not self._study.is_live:
            return round_sizes(people, self._stage_percents)
        reached = [0, *(math.ceil(end * people) for end in self.ends)]
        return [after - before for before, after in pairwise(reached)]

    def _look(self, place: Fraction, share: Fraction) -> PlannedLook:
        number = self.ends.index(place) + 1
        return PlannedLook(number, self.people_by(number), share, self._study.alpha * share)

    def planned(self, number: int) -> tuple[int, ...]:
        """Each group's people in this round."""
        return self._planned[number - 1]

    def people_by(self, number: int) -> int:
        """The people of all groups in this round and those before it."""
        return sum(map(sum, self._planned[:number]))

    def begins_stage(self, number: int) -> bool:
        return number == 1 or self.stages[number - 1] != self.stages[number - 2]

    def by_stage(self, transcript: Transcript) -> Transcript:
        """With the rounds of each stage joined into one."""
        stages: dict[int, list[Sequence[Collected]]] = {}
        for stage, round_ in zip(self.stages, transcript, strict=False):
            stages.setdefault(stage, []).append(round_)
        return [_join(rounds) for rounds in stages.values()]


def _join(rounds: Transcript) -> Sequence[Collected]:
    if len(rounds) == 1:
        return rounds[0]
    return [
        Collected(first.ask, first.replies.joined([each.replies for each in later]))
        for first, *later in zip(*rounds, strict=True)
    ]


def _ends_of(percents: Sequence[int]) -> list[Fraction]:
    ends = [Fraction(0)]
    for percent in percents:
        ends.append(ends[-1] + (1 - ends[-1]) * Fraction(percent, 100))
    return ends[1:]


def _place_looks(count: int, stage_ends: Sequence[Fraction], start: Fraction) -> list[Fraction]:
    """Evenly from `start`. A look very near a stage's end moves to it, to save a tiny round."""
    step = (1 - start) / count
    places = []
    for look in range(1, count + 1):
        place = start + look * step
        near = [end for end in stage_ends if abs(place - end) <= step / 8]
        places.append(min(near, key=lambda end: abs(end - place), default=place))
    return places
