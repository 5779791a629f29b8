"""From the ways that a user may state a difference, to the effect that is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ldptest._arguments import check_number
from ldptest._planning import effects
from ldptest._planning.effects import LEAST_DISTANCE, MOST_DISTANCE, Effect, Given
from ldptest._planning.measures import Measure, measure_of
from ldptest._planning.tilting import Tilted, typical_control
from ldptest._simulation.distributions import Pair, distance_of
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.study import Study

_LARGEST = 1e300


@dataclass(frozen=True)
class Statement:
    """What was said of the difference, besides shares or a pilot. As `plan` takes them."""

    distance: float | None = None
    lift: float | None = None
    difference: float | None = None
    baseline: float | None = None
    spread: float | None = None

    def given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]


def state_effect(
    study: Study, said: Statement, pairs: Sequence[Pair], pilot_sizes: tuple[int, ...] | None
) -> Effect:
    """`pairs` has each arm with the control, if shares or a pilot were given."""
    measure, distance = measure_of(study), said.distance
    if len(sizes := said.given("distance", "lift", "difference")) > 1:
        raise InvalidInputError(f"give {sizes[0]} or {sizes[1]}, not both")
    if distance is not None:
        distance = check_number("distance", distance, LEAST_DISTANCE, MOST_DISTANCE)
    in_units = said.given("lift", "difference", "baseline", "spread")
    if in_units and measure is None:
        raise InvalidInputError(
            f"{in_units[0]}: needs a rate, one number a person, or the mean of scores"
        )
    if pairs and (described := said.given("baseline", "spread")):
        raise InvalidInputError(f"{described[0]}: the shares or the pilot give it already")
    if pairs and not in_units:
        given = _given(study, measure, pairs, pilot_sizes)
        return replace(given, distance=distance or given.distance)
    if not (in_units or study.question or study.alternative):
        return effects.typical_effect(study.domain, distance)
    assert measure is not None
    if pairs:
        control, source = pairs[0][1], "the control's own distribution"
    else:
        control, source = typical_control(measure, *_description(measure, said))
    effect = Tilted(distance, control, measure, source, -1 if study.alternative == "less" else 1)
    if not said.given("lift", "difference"):
        return effect
    baseline = measure.of(control)
    change = check_number(sizes[0], getattr(said, sizes[0]), -_LARGEST, _LARGEST)
    if said.lift is not None:
        if baseline <= 0 or not (pairs or said.baseline):
            raise InvalidInputError(
                f"lift: needs a baseline, the control's {measure.name}, above 0"
            )
        change *= baseline
    effect = effect.reaching(baseline + change, sizes[0])
    if (effect.distance or 0) < LEAST_DISTANCE:
        raise InvalidInputError(f"{sizes[0]}: it is too small for any study to show")
    if _direction(study) * change < 0:
        raise _wrong_way(study, measure)
    return effect


def _description(measure: Measure, said: Statement) -> tuple[float | None, float | None]:
    baseline, spread = said.baseline, said.spread
    if baseline is not None:
        baseline = check_number("baseline", baseline, measure.low, measure.high)
        if baseline in (measure.low, measure.high):
            raise InvalidInputError(f"baseline: a {measure.name} of {baseline:g} cannot be moved")
    if spread is not None:
        if measure.scores:
            raise InvalidInputError("spread: applies to numbers only")
        span = measure.high - measure.low
        spread = check_number("spread", spread, 1e-9 * span, span / 2)
    return baseline, spread


def _given(
    study: Study, measure: Measure | None, pairs: Sequence[Pair], sizes: tuple[int, ...] | None
) -> Given:
    """Planned for the arm that differs least, among those that the study could name."""
    gaps = {arm: distance_of(pair) for arm, pair in enumerate(pairs)}
    gaps = {arm: gap for arm, gap in gaps.items() if gap >= LEAST_DISTANCE}
    if not gaps:
        source, groups = (
            "pilot" if sizes else "shares",
            "two groups" if len(pairs) == 1 else "groups",
        )
        raise InvalidInputError(f"{source}: the {groups} are the same, so nothing can show")
    if measure and (study.question or study.alternative):
        changes = {arm: measure.difference(pairs[arm]) for arm in gaps}
        gaps = {arm: abs(by) for arm, by in changes.items() if _direction(study) * by >= 0}
        if not gaps:
            raise _wrong_way(study, measure)
    arm = min(gaps, key=gaps.__getitem__)
    return Given(distance_of(pairs[arm]), tuple(pairs), arm, sizes, first_stays=not study.control)


def _direction(study: Study) -> int:
    return {"greater": 1, "less": -1}.get(study.alternative or "", 0)


def _wrong_way(study: Study, measure: Measure) -> InvalidInputError:
    *arms, control = study.group_names
    return InvalidInputError(
        f'alternative: "{study.alternative}" cannot show this difference, as the {measure.name} of '
        f"{' and '.join(arms)} is {'below' if _direction(study) > 0 else 'above'} that of {control}"
    )
