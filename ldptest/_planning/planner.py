"""The parts of a plan, run side by side and put together."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ldptest._planning.advice import bounds_warnings, pilot_warnings
from ldptest._planning.answer import Alternative, Plan
from ldptest._planning.design import Design, rounded_distance
from ldptest._planning.effects import Given
from ldptest._planning.measures import Measure, measure_of
from ldptest._simulation.engine import OnProgress, in_parallel
from ldptest_inference.course import Course
from ldptest_inference.procedures.catalogue import choose_method
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_EPSILON

_OTHER_EPSILONS = (0.5, 1.0, 2.0, 4.0)
_OTHER_METHODS = ("auto", "interactive", "noninteractive")

Fields = dict[str, Any]


def make_plan(design: Design, compare: bool, progress: OnProgress | None = None) -> Plan:
    effect, people = design.effect, design.people
    # A bad method or size is refused here, before any worker starts.
    study = Course(design.study(people)).study
    stated = effect.distance is not None
    parts = [_needed] * stated + [_smallest] * bool(people) + [_power] * bool(stated and people)
    variations, questions = (
        list(of(design)) if compare else [] for of in (_variations, _questions)
    )
    jobs: list[Callable[[], Any]] = [partial(part, design) for part in (*parts, _warnings)]
    jobs += [partial(_alternative, each) for each in (*questions, *variations)]
    # With a formula, little is left to do, and workers would take longer than that to start.
    answers = list((_in_turn if design.has_formula else in_parallel)(jobs, progress))
    fields = {name: value for part in answers[: len(parts) + 1] for name, value in part.items()}
    rows = answers[len(parts) + 1 :]
    plan = Plan(
        method=choose_method(design.study(fields.get("people_needed") or people)),
        epsilon=study.epsilon,
        alpha=study.alpha,
        target_power=design.power,
        distance=effect.distance,
        shape=effect.shape,
        people=people,
        alternatives=_in_order(study.epsilon, rows[len(questions) :]),
        groups=design.groups,
        arm=design.groups[effect.arm] if len(design.groups) > 2 else None,
        question=study.question or "distribution",
        alternative=study.alternative or "two-sided",
        looks=study.looks or 1,
        **_in_units(design),
        **fields,
    )
    if not questions:
        return plan
    ranked = sorted([as_row(plan), *rows[: len(questions)]], key=lambda row: row.cost)
    return plan.model_copy(update={"questions": tuple(ranked)})


def _in_turn(jobs: Sequence[Callable[[], Any]], progress: OnProgress | None) -> Iterator[Any]:
    for done, job in enumerate(jobs, start=1):
        yield job()
        if progress:
            progress(done, len(jobs))


def as_row(plan: Plan) -> Alternative:
    """The plan itself, to set beside its alternatives."""
    smallest = plan.smallest_distance if plan.distance is None else None
    return Alternative.model_validate(plan.model_dump() | {"smallest_distance": smallest})


def _needed(design: Design) -> Fields:
    needed = design.people_needed()
    stops_early = (design.study().looks or 1) > 1
    expected = design.expected_people(needed) if needed and stops_early else None
    return {"people_needed": needed, "expected_people": expected}


def _smallest(design: Design) -> Fields:
    pair, measure = design.smallest_shown(), _reported_measure(design)
    difference = float(f"{measure.difference(pair):.3g}") if pair and measure else None
    return {"smallest_distance": rounded_distance(pair), "smallest_difference": difference}


def _power(design: Design) -> Fields:
    power, low, high = design.power_in_hand()
    return {"power": power, "power_interval": (low, high), "enough": high >= design.power}


def _warnings(design: Design) -> Fields:
    return {"warnings": (*pilot_warnings(design), *bounds_warnings(design))}


def _reported_measure(design: Design) -> Measure | None:
    """A pilot's quantiles are its own values, even if ties make them equal."""
    measure = measure_of(design.study())
    return measure and replace(measure, smooth=not isinstance(design.effect, Given))


def _in_units(design: Design) -> Fields:
    measure, distance = _reported_measure(design), design.effect.distance
    if measure is None:
        return {}
    pair = design.effect.at(distance or 0)
    return {
        "measure": measure.name,
        "baseline": float(f"{measure.of(pair[1]):.8g}"),
        "difference": float(f"{measure.difference(pair):.6g}") if distance else None,
    }


def _alternative(design: Design) -> Alternative:
    needed, smallest = None, None
    # A method that refuses every size is out of reach, and no reason to give up the plan.
    with suppress(InvalidInputError):
        if design.effect.distance is None:
            smallest = rounded_distance(design.smallest_shown())
        else:
            needed = design.people_needed()
    study = design.study(needed or design.people)
    return Alternative(
        method=choose_method(study),
        epsilon=None if study.epsilon == MAX_EPSILON else study.epsilon,
        people_needed=needed,
        smallest_distance=smallest,
        question=study.question or "distribution",
    )


def _method_of(design: Design) -> str | None:
    """None if no such study can be made."""
    try:
        return Course(design.study()).method
    except InvalidInputError:
        return None


def _variations(design: Design) -> Iterator[Design]:
    for method in _OTHER_METHODS:
        if _method_of(varied := design.varied(method=method)) not in (None, _method_of(design)):
            yield varied
    for epsilon in (*_OTHER_EPSILONS, MAX_EPSILON):
        if epsilon != design.options["epsilon"]:
            yield design.varied(epsilon=epsilon)


def _questions(design: Design) -> Iterator[Design]:
    """The other questions that fit. Categories have a mean only if it is what was asked."""
    measure = measure_of(design.study())
    if measure is None or measure.name == "rate":
        return
    plain = design.varied(method="auto", quantile=None)
    others = {
        "distribution": plain.varied(scores=None, alternative="two-sided"),
        "mean": plain,
        "shift": plain,
    }
    for question, other in others.items():
        varied = other.varied(question=question)
        if question != design.options["question"] and _method_of(varied):
            yield varied


def _in_order(epsilon: float, rows: Sequence[Alternative]) -> tuple[Alternative, ...]:
    """Simulation noise must not make less privacy seem to cost more than the row before it."""
    ordered: list[Alternative] = []
    cheapest = None
    for row in rows:
        if row.epsilon is None or row.epsilon > epsilon:
            cheapest = min(cheapest or row, row, key=lambda each: each.cost)
            row = cheapest.model_copy(update={"method": row.method, "epsilon": row.epsilon})
        ordered.append(row)
    return tuple(ordered)
