"""`ldptest.plan`, and the checks of what it is asked."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldptest import _arguments
from ldptest._arguments import Categories, Rng, Scores, check_number
from ldptest._planning.answer import Plan
from ldptest._planning.design import Design, Sizes, best_ratio
from ldptest._planning.effects import pilot_pair
from ldptest._planning.planner import make_plan
from ldptest._planning.shares import read_shares
from ldptest._planning.stating import Statement, state_effect
from ldptest._simulation.distributions import Pair
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.columns import as_array
from ldptest_protocol.domains import Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import as_label
from ldptest_protocol.limits import MAX_GROUP_SIZE, MAX_GROUPS
from ldptest_protocol.model import Values
from ldptest_protocol.study import Alternative, Question

Shares = ArrayLike | Mapping[Any, float]


def plan(
    *,
    epsilon: float,
    categories: Categories | None = None,
    bounds: ArrayLike | None = None,
    shares: Sequence[Shares] | Mapping[Any, Shares] | None = None,
    pilot: Sequence[ArrayLike] | Mapping[Any, ArrayLike] | None = None,
    distance: float | None = None,
    lift: float | None = None,
    difference: float | None = None,
    baseline: float | None = None,
    spread: float | None = None,
    people: int | Sequence[int] | None = None,
    ratio: float | None = None,
    arms: int | None = None,
    control: object = None,
    question: Question = "distribution",
    alternative: Alternative = "two-sided",
    quantile: float | None = None,
    scores: Scores | None = None,
    looks: int = 1,
    live: bool = False,
    power: float = 0.8,
    alpha: float = 0.05,
    method: str = "auto",
    compare: bool = True,
    rng: Rng = 0,
) -> Plan:
    """Find how many people a study needs, or what the people in hand can show.

    The study is simulated through the same procedures that would run it, on every core. The last
    group is the control, unless another is named.

    Args:
        epsilon, categories, bounds, question, alternative, quantile, scores, looks, alpha, method:
            As for `two_sample_test`. `shares` and a rate's `baseline` need no domain.
        shares: Each group's share of each category, or counts. One number a group is a rate.
            Dictionaries and the results of `value_counts()` are matched by label.
        pilot: Each group's raw values, taken as the true distributions. Like `shares`, it is a
            tuple of groups, or a dictionary of them by name.
        distance: The largest gap between the groups in the share of any set of categories, or of
            those below any point. With `shares` or `pilot`, it rescales their difference.
        lift, difference: How far the rate, the mean or the quantile is above the control's: as a
            part of it, where 0.1 is 10%, or in its own units.
        baseline, spread: Without `shares` or `pilot`, the control's rate, mean or quantile, and
            the standard deviation of its numbers.
        people: The size of each group, for its power and the smallest distance that it can show.
            By default, the pilot's.
        ratio: The last group's size over each other's. For two groups, by default that of
            `people`, or 1. For more, by default the one that needs the fewest people.
        arms: How many groups are compared with the control. One of them has the difference.
        control: The name of the control in `shares` or `pilot`. Those of a pair are "x" and "y".
        live: Whether people come once and answer at once. Looks imply it.
        power: The chance of rejecting that is wanted. With several arms, that of naming the one
            that differs least.
        compare: Whether to add other questions, methods and epsilons, and no privacy.
        rng: A seed or generator for the simulation.

    Example:
        >>> plan(epsilon=1.0, baseline=0.5, lift=0.1, compare=False).people_needed
        (7440, 7440)
    """
    if shares is not None and pilot is not None:
        raise InvalidInputError("give shares or a pilot, not both")
    domain = None
    if categories is not None or bounds is not None or (shares is None and baseline is None):
        domain = _arguments.make_domain(categories, bounds)
    if shares is not None:
        known = Known.from_shares(_by_name("shares", shares), domain, control)
    elif domain and pilot is not None:
        named = _by_name("pilot", pilot)
        with _arguments.blaming("pilot"):
            encoded = _arguments.encode(_arguments.as_groups(named)[0], domain)
        known = Known.from_pilot({n: each.values for n, each in encoded.items()}, domain, control)
    else:
        known = Known.from_domain(domain, arms, control)
    design = make_design(
        known,
        Statement(distance, lift, difference, baseline, spread),
        people=people,
        ratio=ratio,
        arms=arms,
        power=power,
        rng=rng,
        epsilon=epsilon,
        question=question,
        alternative=alternative,
        quantile=quantile,
        scores=scores,
        looks=looks,
        live=live,
        alpha=alpha,
        method=method,
    )
    return make_plan(design, compare)


def _by_name(argument: str, groups: Any) -> dict[str, Any]:
    if not isinstance(groups, Mapping | str | bytes):
        if not isinstance(groups, Sequence):
            groups = list(rows) if (rows := as_array(groups)).ndim else []
        groups = dict(zip(group_names(len(groups)), groups, strict=False))
    return _arguments.named_groups(argument, groups)


def group_names(count: int) -> list[str]:
    """For groups that came with none."""
    return ["x", "y"] if count == 2 else [*(f"arm {n}" for n in range(1, count)), "control"]


@dataclass(frozen=True)
class Known:
    """The groups, and what shares or a pilot say of them."""

    domain: Domain
    # As they were given.
    names: Sequence[str]
    control: str | None
    # Each arm with the control.
    pairs: Sequence[Pair] = ()
    pilot_sizes: Sizes | None = None

    @classmethod
    def _of(cls, domain: Domain, names: Sequence[str], control: object) -> "Known":
        if control is not None:
            return cls(domain, names, names[_arguments.find_label("control", control, names)])
        return cls(domain, names, names[-1] if len(names) > 2 else None)

    @classmethod
    def from_domain(cls, domain: Domain | None, arms: int | None, control: object) -> "Known":
        """With no domain, the value is a rate."""
        names = group_names(1 + _count_of_arms(arms))
        if control is not None and as_label(control) not in names:
            names[-1] = as_label(control)
        return cls._of(domain or _arguments.make_domain(2, None), names, control)

    @classmethod
    def from_shares(
        cls, shares: Mapping[str, Any], domain: Domain | None, control: object
    ) -> "Known":
        groups, domain = read_shares(list(shares.values()), domain)
        known = cls._of(domain, list(shares), control)
        *arms, last = known.in_order(groups)
        return replace(known, pairs=[(arm, last) for arm in arms])

    @classmethod
    def from_pilot(cls, pilot: Mapping[str, Values], domain: Domain, control: object) -> "Known":
        known = cls._of(domain, list(pilot), control)
        *arms, last = groups = known.in_order(list(pilot.values()))
        pairs = [pilot_pair(domain, arm, last) for arm in arms]
        return replace(known, pairs=pairs, pilot_sizes=tuple(map(len, groups)))

    def in_order(self, items: Sequence[Any]) -> tuple[Any, ...]:
        """One item a group, with the control's moved to the end."""
        pairs = sorted(zip(self.names, items, strict=True), key=lambda p: p[0] == self.control)
        return tuple(item for _, item in pairs)


def make_design(
    known: Known,
    said: Statement,
    *,
    people: int | Sequence[int] | None,
    ratio: float | None,
    arms: int | None,
    power: float,
    rng: Rng = 0,
    **options: Any,
) -> Design:
    """`options` are the study's."""
    groups = known.in_order(known.names)
    if arms is not None and _count_of_arms(arms) != len(groups) - 1:
        raise InvalidInputError(f"arms: the shares or the pilot have {len(groups) - 1}")
    options = options | {
        "alpha": check_number("alpha", options["alpha"], 1e-4, 0.45),
        "question": options["question"] or "distribution",
        "alternative": options["alternative"] or "two-sided",
        "control": known.control,
    }
    study = _arguments.make_study(
        dict.fromkeys(groups, 10**6), known.domain.model_dump(), **options
    )
    effect = state_effect(study, said, known.pairs, known.pilot_sizes)
    sizes = known.pilot_sizes if people is None else known.in_order(_sizes(people, len(groups)))
    if effect.distance is None and sizes is None:
        raise InvalidInputError(
            "give the difference to see (shares, lift, difference, distance or pilot), or people"
        )
    if ratio is not None:
        ratio = check_number("ratio", ratio, 0.001, 1000)
    elif len(groups) > 2:
        ratio = best_ratio(study)
    else:
        ratio = sizes[1] / sizes[0] if sizes else 1
    power = check_number("power", power, 0.5, 0.99)
    seed = Seed(int(_arguments.make_generator(rng).integers(2**63)))
    return Design(effect, groups, known.domain, options, power, sizes, ratio, seed)


def _count_of_arms(arms: int | None) -> int:
    if arms is not None and arms not in range(1, MAX_GROUPS):
        raise InvalidInputError(f"arms: expected a whole number from 1 to {MAX_GROUPS - 1}")
    return int(arms or 1)


def _sizes(people: int | Sequence[int], groups: int) -> Sizes:
    sizes = np.array(people, object).ravel().tolist()
    if len(sizes) not in (1, groups) or not all(
        isinstance(size, numbers.Real) and 2 <= float(size) <= MAX_GROUP_SIZE and size % 1 == 0
        for size in sizes
    ):
        raise InvalidInputError(
            f"people: expected one size, or one for each of the {groups} groups, from 2 to "
            f"{MAX_GROUP_SIZE:,}"
        )
    return tuple(int(size) for size in sizes * (groups // len(sizes)))
