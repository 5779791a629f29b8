"""What a plan warns of: a pilot that is mostly noise, and bounds that are too wide."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ldptest._planning.design import Design
from ldptest._planning.effects import Given
from ldptest._planning.measures import Measure, measure_of
from ldptest._simulation.distributions import Distribution, Pair, distance_of
from ldptest_inference.procedures.auto.mean import fills_a_sliver
from ldptest_protocol.domains import Continuous
from ldptest_protocol.model import Floats, Values
from ldptest_protocol.queries.subset import cells_of

_NOISE_TO_WARN_OF = 0.2
# Closer bounds are tried if they hold this share of the values in this share of the range.
_HELD, _MUCH_CLOSER = 0.99, 0.4


def pilot_warnings(design: Design) -> Iterator[str]:
    """Sampling noise adds to a pilot's squared difference, and would flatter the plan."""
    effect = design.effect
    if not isinstance(effect, Given) or effect.sizes is None:
        return
    pair, sizes = effect.pairs[effect.arm], (effect.sizes[effect.arm], effect.sizes[-1])
    pooled = np.average([each.weights for each in pair], axis=0, weights=sizes)
    study = design.study()
    measure = measure_of(study)
    if measure and study.question == "mean":
        values = measure.values(pair[0]) / (measure.high - measure.low)
        variance = float(pooled @ np.square(values - pooled @ values))
        observed = float((pair[0].weights - pair[1].weights) @ values) ** 2
    else:
        cells = _coarse_cells(pair[0], pooled, measure.quantile if measure else None)
        shares = np.bincount(cells, pooled)
        gaps = np.bincount(cells, pair[0].weights - pair[1].weights)
        variance, observed = float(shares @ (1 - shares)), float(gaps @ gaps)
    noise = variance * (1 / sizes[0] + 1 / sizes[1])
    if noise >= _NOISE_TO_WARN_OF * observed:
        part = "all" if noise >= observed else f"about {noise / observed:.0%}"
        yield (
            f"Chance alone would explain {part} of the pilot's squared difference, so a real "
            "study may need many more people. Plan for the smallest difference that matters."
        )


def _coarse_cells(group: Distribution, pooled: Floats, quantile: float | None) -> Values:
    """Each atom's category, its side of the quantile, or its cell among 16 or so by rank."""
    if group.atoms.ndim == 1:
        return group.atoms
    ranks = np.empty_like(group.atoms)
    for axis, along in enumerate(group.atoms.T):
        _, tied = np.unique(along, return_inverse=True)
        shares = np.bincount(tied, pooled)
        ranks[:, axis] = (np.cumsum(shares) - shares / 2)[tied]
    if quantile is not None:
        return (ranks[:, 0] > quantile).astype(np.int64)
    dimensions = ranks.shape[1]
    return cells_of(ranks, (max(2, round(16 ** (1 / dimensions))),) * dimensions)


def bounds_warnings(design: Design) -> Iterator[str]:
    study, distance = design.study(), design.effect.distance
    measure = measure_of(study)
    if measure is None or study.question != "mean" or measure.scores:
        return
    pair = design.effect.at(distance or 0)
    low, high = _closer_bounds(measure, pair)
    closer = 0 < high - low < _MUCH_CLOSER * (measure.high - measure.low)
    if not closer and not fills_a_sliver(measure.of(pair[1]), 0, measure.low, measure.high):
        return
    advice = "Halving the range is worth about four times the people."
    if closer and distance and (needed := _people_within(design, measure, low, high)):
        advice = (
            f"With bounds of {low:,.12g} to {high:,.12g}, which hold {_HELD:.0%} of the values, "
            f"the capped mean needs about {float(f'{needed:.2g}'):,.0f} people in all."
        )
    yield (
        f"The bounds, {measure.low:,.12g} to {measure.high:,.12g}, limit this study more than its "
        f"people do: a mean's noise grows with their range, which the values hardly use. {advice}"
    )


def _closer_bounds(measure: Measure, pair: Pair) -> tuple[float, float]:
    """Round numbers that hold nearly all of both groups."""
    tails = [(1 - _HELD) / 2, (1 + _HELD) / 2]
    ends = [replace(measure, quantile=at, smooth=False).of(each) for at in tails for each in pair]
    low, high = min(ends), max(ends)
    if low == high:
        return low, high
    step = 10 ** math.floor(math.log10((high - low) / 3))
    return (
        max(measure.low, math.floor(low / step) * step),
        min(measure.high, math.ceil(high / step) * step),
    )


def _people_within(design: Design, measure: Measure, low: float, high: float) -> int | None:
    def capped(group: Distribution) -> Distribution:
        places = np.clip((measure.values(group) - low) / (high - low), 0, 1)
        return Distribution(places[:, None], group.weights)

    *arms, control = map(
        capped, design.effect.groups(design.effect.distance or 0, len(design.groups))
    )
    pairs = tuple((arm, control) for arm in arms)
    effect = Given(distance_of(pairs[design.effect.arm]), pairs, design.effect.arm)
    if not effect.distance:
        return None
    within = replace(design, effect=effect, domain=Continuous(bounds=((low, high),)), rough=True)
    return sum(within.people_needed() or ()) or None
