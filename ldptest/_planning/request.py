"""`ldptest.plan`, and the checks of what it is asked."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldptest import _arguments
from ldptest._arguments import Categories, Rng
from ldptest._planning import effects
from ldptest._planning.answer import Plan
from ldptest._planning.effects import Effect, Given
from ldptest._planning.planner import Question, make_plan
from ldptest._simulation.distributions import Distribution
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_GROUP_SIZE

Shares = ArrayLike | Mapping[Any, float]


def plan(
    *,
    epsilon: float,
    categories: Categories | None = None,
    bounds: ArrayLike | None = None,
    shares: tuple[Shares, Shares] | None = None,
    pilot: tuple[ArrayLike, ArrayLike] | None = None,
    distance: float | None = None,
    people: int | tuple[int, int] | None = None,
    ratio: float | None = None,
    power: float = 0.8,
    alpha: float = 0.05,
    method: str = "auto",
    compare: bool = True,
    rng: Rng = 0,
) -> Plan:
    """Find how many people a study needs, or what the people in hand can show.

    The study is simulated through the same procedures that would run it, on every core.

    Args:
        epsilon, categories, bounds, alpha, method: As for `two_sample_test`. `shares` need no
            domain.
        shares: Each group's share of each category, or counts. One number a group is a rate.
            Dictionaries and pandas series are matched by label.
        pilot: Each group's raw values, taken as the true distributions.
        distance: The largest gap between the groups in the share of any set of categories, or of
            those below any point. With `shares` or `pilot`, it rescales their difference.
        people: The size of each group, for its power and the smallest distance that it can show.
            By default, the pilot's.
        ratio: The second group's size over the first's. By default that of `people`, or 1.
        power: The chance of rejecting that is wanted.
        compare: Whether to add other methods and epsilons, and no privacy.
        rng: A seed or generator for the simulation.

    Example:
        >>> 4000 < plan(epsilon=1.0, shares=(0.5, 0.55), compare=False).people_needed[0] < 9000
        True
    """
    if shares is not None and pilot is not None:
        raise InvalidInputError("give shares or a pilot, not both")
    domain = None
    if shares is None or categories is not None or bounds is not None:
        domain = _arguments.make_domain(categories, bounds)
    given = None if shares is None else shares_effect(shares, domain)
    if domain and pilot is not None:
        if not isinstance(pilot, Sequence | np.ndarray) or len(pilot) != 2:
            raise InvalidInputError("pilot: expected the values of two groups")
        rows, _ = _arguments.as_groups({"pilot[0]": pilot[0], "pilot[1]": pilot[1]})
        first, second = (each.values for each in _arguments.encode(rows, domain).values())
        given = effects.pilot_effect(domain, first, second)
    question = ask(
        domain,
        given,
        epsilon=epsilon,
        distance=distance,
        people=people,
        ratio=ratio,
        power=power,
        alpha=alpha,
        method=method,
        rng=rng,
    )
    return make_plan(question, compare)


def shares_effect(shares: tuple[Shares, Shares], domain: Domain | None) -> Given:
    try:
        table = np.array(_by_label(shares, domain), np.float64)
        table = table.reshape(2, table[0].size)
    except (TypeError, ValueError, IndexError):
        raise InvalidInputError("shares: expected two lists of numbers, equally long") from None
    if table.shape[1] == 1:
        table = np.hstack([table, 1 - table])
    if not np.all(np.isfinite(table) & (table >= 0)) or not table.sum(axis=1).all():
        raise InvalidInputError("shares: none may be negative, and a single rate is from 0 to 1")
    totals = table.sum(axis=1)
    is_whole = np.isclose(totals, 1, rtol=0.02) | np.isclose(totals, 100, rtol=0.02)
    if not np.all(is_whole | np.all(table % 1 == 0, axis=1)):
        raise InvalidInputError(
            f"shares: they add up to {totals[0]:g} and {totals[1]:g}; expected 1, 100 or counts"
        )
    count = table.shape[1]
    if count > MAX_CATEGORIES:
        raise InvalidInputError(f"shares: expected at most {MAX_CATEGORIES:,} a group")
    if domain and not (isinstance(domain, Categorical) and domain.size == count):
        raise InvalidInputError(f"shares: there are {count} a group, and not one a category")
    return Given.of((Distribution.of_shares(table[0]), Distribution.of_shares(table[1])))


def _by_label(shares: Any, domain: Domain | None) -> Any:
    """A group's `value_counts()` has an order of its own, and lacks labels that nobody has."""
    if not all(hasattr(group, "keys") for group in shares):
        return shares
    groups = [dict(group.items()) for group in shares]
    labels = list(dict.fromkeys(label for group in groups for label in group))
    unseen = domain.size - len(labels) if isinstance(domain, Categorical) else 0
    return [[group.get(label, 0) for label in labels] + [0] * unseen for group in groups]


def ask(
    domain: Domain | None,
    given: Given | None,
    *,
    epsilon: float,
    distance: float | None,
    people: int | Sequence[int] | None,
    ratio: float | None,
    power: float,
    alpha: float,
    method: str,
    rng: Rng = 0,
) -> Question:
    """Takes a `domain`, a `given` difference or both."""
    if distance is not None:
        distance = _number("distance", distance, effects.LEAST_DISTANCE, effects.MOST_DISTANCE)
    effect: Effect
    if given:
        effect = replace(given, distance=distance or given.distance)
    else:
        assert domain is not None
        effect = effects.typical_effect(domain, distance)
    sizes = (given.sizes if given else None) if people is None else _sizes(people)
    if effect.distance is None and sizes is None:
        raise InvalidInputError("give the difference to see (shares, distance or pilot), or people")
    if ratio is None:
        ratio = sizes[1] / sizes[0] if sizes else 1
    else:
        ratio = _number("ratio", ratio, 0.001, 1000)
    alpha = _number("alpha", alpha, 1e-4, 0.45)
    power = _number("power", power, 0.5, 0.99)
    seed = Seed(int(_arguments.make_generator(rng).integers(2**63)))
    return Question(effect, epsilon, alpha, method, power, sizes, ratio, seed)


def _number(name: str, value: object, least: float, most: float) -> float:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InvalidInputError(f"{name}: expected a number from {least:g} to {most:g}")
    return float(value)


def _sizes(people: int | Sequence[int]) -> tuple[int, int]:
    sizes = np.array(people, object).ravel().tolist()
    if len(sizes) not in (1, 2) or not all(
        isinstance(size, numbers.Real) and 2 <= float(size) <= MAX_GROUP_SIZE and size % 1 == 0
        for size in sizes
    ):
        raise InvalidInputError(
            f"people: expected one or two group sizes, from 2 to {MAX_GROUP_SIZE:,}"
        )
    return int(sizes[0]), int(sizes[-1])
