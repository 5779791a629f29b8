"""The searches behind a plan."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ldptest._planning.answer import Alternative, Plan
from ldptest._planning.effects import LEAST_DISTANCE, MOST_DISTANCE, Effect
from ldptest._simulation.distributions import Pair, distance_of, total_variation
from ldptest._simulation.engine import OnProgress, in_parallel, rate_of
from ldptest._simulation.problems import trial_on
from ldptest._simulation.search import Search
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.course import Course
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.catalogue import choose_method
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_EPSILON, MAX_GROUP_SIZE

_RUNS, _ROUGH_RUNS = 1500, 120
_OTHER_EPSILONS = (0.5, 1.0, 2.0, 4.0)
# Wider domains are simulated with fewer relabellings, which understates power by about a point.
_MANY_CATEGORIES = 32
# Past these a run is slow, and half as many still find the power to 1.5 points.
_SLOW_CATEGORIES, _SLOW_DIMENSIONS = 256, 2
# These are quick to simulate, so their alternatives get more runs.
_FEW_CATEGORIES = 4


@dataclass(frozen=True)
class Question:
    effect: Effect
    epsilon: float
    alpha: float
    method: str
    power: float
    people: tuple[int, int] | None
    # The second group's size over the first's.
    ratio: float
    seed: Seed

    def trial(self, pair: Pair, sizes: tuple[int, int]) -> StudyTrial:
        wide = pair[0].atoms.ndim == 1 and len(pair[0].atoms) > _MANY_CATEGORIES
        trial = trial_on(
            pair,
            sizes,
            epsilon=self.epsilon,
            alpha=self.alpha,
            method=self.method,
            n_resamples=199 if wide and self.alpha >= 0.05 else None,
        )
        return replace(trial, rough=True)

    @property
    def runs(self) -> int:
        atoms = self.effect.at(0)[0].atoms
        slow = (
            len(atoms) > _SLOW_CATEGORIES if atoms.ndim == 1 else atoms.shape[1] > _SLOW_DIMENSIONS
        )
        return _RUNS // 2 if slow else _RUNS

    def _sizes(self, first: float, rounding: Callable[[float], int] = round) -> tuple[int, int]:
        one, other = (min(MAX_GROUP_SIZE, max(2, rounding(first * by))) for by in (1, self.ratio))
        return one, other

    @property
    def _lead(self) -> float:
        """With `_most_contrast`, this starts a search below where any test could succeed."""
        return self.power - self.alpha

    @property
    def _most_contrast(self) -> float:
        """Privacy's factor on a distance, in the bound of Duchi, Jordan and Wainwright."""
        return math.expm1(self.epsilon)

    def people_needed(self, runs: int) -> tuple[int, int] | None:
        assert self.effect.distance is not None
        pair = self.effect.at(self.effect.distance)
        reach = self._lead / total_variation(pair)
        least = max(2, reach / 2, (reach / self._most_contrast) ** 2 / 2)
        most = MAX_GROUP_SIZE / max(1, self.ratio)
        crossing = Search(
            lambda first: self.trial(pair, self._sizes(first)),
            min(least, most),
            most,
            self.power,
            runs,
            self.seed.child(0),
        )()
        return self._sizes(crossing.value, _round_up) if crossing else None

    def smallest_distance(self, runs: int) -> float | None:
        sizes = self.people
        assert sizes is not None
        least = self._lead / min(2 * min(sizes), math.sqrt(2 * min(sizes)) * self._most_contrast)
        crossing = Search(
            lambda distance: self.trial(self.effect.at(distance), sizes),
            min(MOST_DISTANCE, max(LEAST_DISTANCE, least)),
            MOST_DISTANCE,
            self.power,
            runs,
            self.seed.child(1),
        )()
        return float(f"{distance_of(self.effect.at(crossing.value)):.3g}") if crossing else None

    def concrete_method(self, sizes: tuple[int, int] | None) -> str:
        return choose_method(self.trial(self.effect.at(0), sizes or (MAX_GROUP_SIZE,) * 2).study)


def _round_up(people: float) -> int:
    """To three figures: simulation knows no more."""
    step: int = 10 ** max(0, int(math.log10(people)) - 2)
    return math.ceil(people / step) * step


def _needed(question: Question) -> dict[str, Any]:
    return {"people_needed": question.people_needed(question.runs)}


def _smallest(question: Question) -> dict[str, Any]:
    runs = question.runs // (1 if question.effect.distance is None else 3)
    return {"smallest_distance": question.smallest_distance(runs)}


def _power(question: Question) -> dict[str, Any]:
    assert question.effect.distance is not None and question.people is not None
    trial = question.trial(question.effect.at(question.effect.distance), question.people)
    rate = rate_of(trial, question.runs, question.seed.child(2))
    low, high = rate.interval()
    return {"power": rate.value, "power_interval": (low, high), "enough": high >= question.power}


def _alternative(question: Question) -> Alternative:
    needed, smallest = None, None
    atoms = question.effect.at(0)[0].atoms
    runs = _ROUGH_RUNS * (3 if atoms.ndim == 1 and len(atoms) <= _FEW_CATEGORIES else 1)
    # A method that refuses every size is out of reach, and no reason to give up the plan.
    with suppress(InvalidInputError):
        if question.effect.distance is None:
            smallest = question.smallest_distance(runs)
        else:
            needed = question.people_needed(runs)
    return Alternative(
        method=question.concrete_method(needed or question.people),
        epsilon=None if question.epsilon == MAX_EPSILON else question.epsilon,
        people_needed=needed,
        smallest_distance=smallest,
    )


def _variations(question: Question) -> list[Question]:
    own = question.concrete_method(None)
    methods = [
        replace(question, method=method) for method in ("auto", "interactive", "noninteractive")
    ]
    epsilons = [each for each in (*_OTHER_EPSILONS, MAX_EPSILON) if each != question.epsilon]
    return [each for each in methods if each.concrete_method(None) != own] + [
        replace(question, epsilon=epsilon) for epsilon in epsilons
    ]


def _in_order(epsilon: float, rows: Sequence[Alternative]) -> tuple[Alternative, ...]:
    """Simulation noise must not make less privacy seem to cost more than the row before it."""
    ordered: list[Alternative] = []
    cheapest = Alternative(method="", epsilon=epsilon)
    for row in rows:
        if row.epsilon is None or row.epsilon > epsilon:
            cheapest = min(cheapest, row, key=_cost)
            row = cheapest.model_copy(update={"method": row.method, "epsilon": row.epsilon})
        ordered.append(row)
    return tuple(ordered)


def _cost(row: Alternative) -> float:
    return row.people_needed[0] if row.people_needed else row.smallest_distance or math.inf


def make_plan(question: Question, compare: bool, progress: OnProgress | None = None) -> Plan:
    effect, people = question.effect, question.people
    # A bad method or size is refused here, before any worker starts.
    Course(question.trial(effect.at(0), people or (10**6, 10**6)).study)
    stated = effect.distance is not None
    parts = [_needed] * stated + [_smallest] * bool(people) + [_power] * bool(stated and people)
    jobs: list[Callable[[], Any]] = [partial(part, question) for part in parts]
    jobs += [partial(_alternative, each) for each in _variations(question) if compare]
    answers = list(in_parallel(jobs, progress))
    fields = {name: value for part in answers[: len(parts)] for name, value in part.items()}
    return Plan(
        method=question.concrete_method(fields.get("people_needed") or people),
        epsilon=question.epsilon,
        alpha=question.alpha,
        target_power=question.power,
        distance=effect.distance,
        shape=effect.shape,
        people=people,
        alternatives=_in_order(question.epsilon, answers[len(parts) :]),
        warnings=effect.warnings,
        **fields,
    )
