"""A study whose size is still open, and the searches for that size or for what a size can show."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from statistics import NormalDist
from typing import Any

import numpy as np

from ldptest._arguments import make_study
from ldptest._planning.effects import LEAST_DISTANCE, MOST_DISTANCE, Effect
from ldptest._planning.measures import solve_by_ratio
from ldptest._planning.rates import rate_power
from ldptest._simulation.distributions import Pair, distance_of, total_variation
from ldptest._simulation.engine import rate_of
from ldptest._simulation.search import Search
from ldptest._simulation.trials import StudyTrial, Trial
from ldptest_inference.course import Course
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.replies import people_by_group
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.limits import MAX_GROUP_SIZE
from ldptest_protocol.study import Study

Sizes = tuple[int, ...]

_RUNS, _ROUGH_RUNS, _RUNS_FOR_EXPECTED_PEOPLE = 1500, 120, 400
# Past these, or for any difference in numbers, a run is slow. Half as many still find the power
# to 1.5 points.
_SLOW_CATEGORIES = 256
# These are quick to simulate, so their rough answers get more runs.
_FEW_CATEGORIES = 4
# The formula for rates is used if the tested count has this deviation, or this for a rough answer.
_WIDE_COUNT, _ROUGHLY_WIDE_COUNT = 5, 2
_FORMULA_ERROR = 0.01
_LARGE_GROUP = 10**7


@dataclass(frozen=True)
class Design:
    effect: Effect
    # The arms, and then the control.
    groups: tuple[str, ...]
    domain: Domain
    # As `make_study` takes them.
    options: Mapping[str, Any]
    power: float
    people: Sizes | None
    # The last group's size over each other's.
    ratio: float
    seed: Seed
    # To about 20%.
    rough: bool = False

    def study(self, sizes: Sequence[int] | None = None) -> Study:
        """By default, with so many people that no method lacks them."""
        people = dict(zip(self.groups, sizes or [_LARGE_GROUP] * len(self.groups), strict=True))
        return make_study(people, self.domain.model_dump(), **self.options)

    def varied(self, **options: Any) -> "Design":
        return replace(self, options={**self.options, **options}, rough=True)

    @property
    def _is_rate(self) -> bool:
        return isinstance(self.domain, Categorical) and self.domain.size == 2

    @property
    def has_formula(self) -> bool:
        study = self.study()
        plain = len(self.groups) == 2 and (study.looks or 1) == 1
        return self._is_rate and plain and Course(study).method == "subset"

    def _formula(self, pair: Pair, sizes: Sequence[float]) -> tuple[float, bool]:
        """The power, and whether it can be relied on."""
        rates, options = [each.weights[1] for each in pair], self.options
        power, deviation = rate_power(
            rates, sizes, options["epsilon"], options["alpha"], options["alternative"]
        )
        return power, deviation >= (_ROUGHLY_WIDE_COUNT if self.rough else _WIDE_COUNT)

    @property
    def _runs(self) -> int:
        categories = self.domain.size if isinstance(self.domain, Categorical) else 0
        if self.rough:
            return _ROUGH_RUNS * (2 if 0 < categories <= _FEW_CATEGORIES else 1)
        is_slow = not categories and self.options["question"] == "distribution"
        return _RUNS // 2 if is_slow or categories > _SLOW_CATEGORIES else _RUNS

    def _study_trial(self, distance: float, sizes: Sizes) -> StudyTrial:
        groups = self.effect.groups(distance, len(self.groups))
        return StudyTrial(self.study(sizes), groups, rough=True)

    def _trial(self, distance: float, sizes: Sizes) -> Trial:
        trial = self._study_trial(distance, sizes)

        def names_the_arm(generator: np.random.Generator) -> Iterator[bool]:
            runs = trial.runs(Course(trial.study), generator)
            return (decision.verdicts[self.effect.arm].reject for _, decision in runs)

        return names_the_arm

    @property
    def largest_arm(self) -> int:
        most = min(1, 1 / self.ratio, 2 / (len(self.groups) - 1 + self.ratio))
        return int(MAX_GROUP_SIZE * most)

    def _sizes(self, each: float, rounding: Callable[[float], int] = round) -> Sizes:
        arm = min(self.largest_arm, max(2, rounding(each)))
        control = min(int(self.largest_arm * self.ratio), max(2, rounding(each * self.ratio)))
        return (*[arm] * (len(self.groups) - 1), control)

    def _least_noise(self, ratio: float) -> float:
        """A gap squared, times an arm's people, below which no test reaches the power.

        It is a third of what one bit needs, if told what to ask and with only privacy's noise.
        """
        score = NormalDist().inv_cdf(self.power) - NormalDist().inv_cdf(self.options["alpha"])
        variance = 1 / (2 * math.sinh(self.options["epsilon"] / 2)) ** 2
        return score**2 * variance * (1 + 1 / ratio) / 3

    @property
    def _lead(self) -> float:
        """Even without privacy, twice a gap times a group's people must reach this."""
        return self.power - float(self.options["alpha"])

    def _too_few(self, pair: Pair) -> float:
        gap = total_variation(pair)
        if isinstance(self.domain, Categorical):
            # No test is told which categories differ, so a gap spread over many counts for less.
            gap = min(gap, float(np.linalg.norm(pair[0].weights - pair[1].weights)))
        fewest = self._lead / gap / 2 / max(1, self.ratio)
        return max(2, fewest, self._least_noise(self.ratio) / gap**2)

    def people_needed(self) -> Sizes | None:
        distance, most = self.effect.distance, self.largest_arm
        assert distance is not None
        pair = self.effect.at(distance)
        least = self._too_few(pair)
        if self._is_rate and not self.options["scores"]:
            each = solve_by_ratio(
                lambda n: self._formula(pair, (n, n * self.ratio))[0], self.power, 2, 2 * most
            )
            if self._formula(pair, (each, each * self.ratio))[1]:
                if self.has_formula:
                    return self._sizes(each, _round_up) if each <= most else None
                # No other test of a rate needs much fewer.
                least = each / 2
        crossing = Search(
            lambda each: self._trial(distance, self._sizes(each)),
            min(least, most),
            most,
            self.power,
            self._runs,
            self.seed.child(0),
        )()
        return self._sizes(crossing.value, _round_up) if crossing else None

    def smallest_shown(self) -> Pair | None:
        """The arm and the control, as near as the people in hand can tell them apart."""
        sizes = self.people
        assert sizes is not None
        if self.has_formula:
            found = solve_by_ratio(
                lambda distance: self._formula(self.effect.at(distance), sizes)[0],
                self.power,
                LEAST_DISTANCE,
                MOST_DISTANCE,
            )
            power, reliable = self._formula(self.effect.at(found), sizes)
            if reliable:
                return self.effect.at(found) if power > self.power - 1e-6 else None
        # A distance can be well below the gap in the best set of values, hence the 4.
        arm = sizes[self.effect.arm]
        noise = math.sqrt(self._least_noise(sizes[-1] / arm) / arm) / 4
        least = max(self._lead / (2 * max(sizes)), noise)
        crossing = Search(
            lambda distance: self._trial(distance, sizes),
            min(MOST_DISTANCE, max(LEAST_DISTANCE, least)),
            MOST_DISTANCE,
            self.power,
            self._runs // (1 if self.effect.distance is None else 3),
            self.seed.child(1),
        )()
        return self.effect.at(crossing.value) if crossing else None

    def power_in_hand(self) -> tuple[float, float, float]:
        """The power, and the ends of an interval for it."""
        assert self.effect.distance is not None and self.people is not None
        if self.has_formula:
            power, reliable = self._formula(self.effect.at(self.effect.distance), self.people)
            if reliable:
                return power, max(0, power - _FORMULA_ERROR), min(1, power + _FORMULA_ERROR)
        trial = self._trial(self.effect.distance, self.people)
        rate = rate_of(trial, self._runs, self.seed.child(2))
        return rate.value, *rate.interval()

    def expected_people(self, sizes: Sizes) -> Sizes:
        """How many answer before a look stops the study, on average."""
        assert self.effect.distance is not None
        trial = self._study_trial(self.effect.distance, sizes)
        runs = trial.runs(Course(trial.study), self.seed.child(3).generator())
        used = [people_by_group(rounds) for rounds, _ in islice(runs, _RUNS_FOR_EXPECTED_PEOPLE)]
        return tuple(map(min, sizes, map(_round_up, np.mean(used, axis=0))))


def best_ratio(study: Study) -> float:
    """The control's size over an arm's that needs the fewest people in all.

    With k arms, controls who answer for every arm are best at the root of k, and those who are
    dealt between the arms' own questions at k.
    """
    procedure, arms = Course(study).procedure, len(study.groups) - 1
    left = np.cumprod([1, *(1 - percent / 100 for percent in procedure.percents)])
    dealt = left[min(procedure.pooled_stages, len(left) - 1)] / left[procedure.untested_stages]
    return math.sqrt(arms * (1 + dealt * (arms - 1)))


def rounded_distance(pair: Pair | None) -> float | None:
    return None if pair is None else float(f"{distance_of(pair):.3g}")


def _round_up(people: float) -> int:
    """To three figures: simulation knows no more."""
    step: int = 10 ** max(0, int(math.log10(people)) - 2)
    return math.ceil(people / step) * step
