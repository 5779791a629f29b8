"""The testing problems of the paper's section 6: a uniform group against one tilted by gamma."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ldptest._arguments import domain_fields, make_study
from ldptest._simulation.distributions import Distribution, Pair
from ldptest._simulation.trials import StudyTrial
from ldptest_protocol.model import Floats


def _cosine(cycles: int, x: Floats) -> Floats:
    return 1 + np.cos(2 * np.pi * cycles * x)


_DENSITIES: dict[str, Callable[[Floats], Floats]] = {
    "beta": lambda x: 5 * (1 - x) ** 4,
    "tri": lambda x: 4 * np.minimum(x, 1 - x),
    **{f"cos{k}": partial(_cosine, k) for k in (1, 2, 6)},
}


def paper_pair(problem: str, gamma: float, categories: int | None = None) -> Pair:
    """`problem` is l1 or l2, which take `categories`, or else the name of a density."""
    if categories is None:
        extreme = Distribution.of_density(_DENSITIES[problem])
    else:
        index = np.arange(categories)
        extreme = Distribution.of_shares(index % 2 == 0 if problem == "l1" else index == 0)
    uniform = replace(extreme, weights=np.full(len(extreme.atoms), 1 / len(extreme.atoms)))
    return uniform, replace(
        extreme, weights=(1 - gamma) * uniform.weights + gamma * extreme.weights
    )


def trial_on(
    pair: Pair,
    sizes: tuple[int, int],
    *,
    by_person: bool = False,
    bounds: Sequence[tuple[float, float]] | None = None,
    **options: Any,
) -> StudyTrial:
    """A study on the domain that the pair spans. `options` are the study's."""
    atoms = pair[0].atoms
    if atoms.ndim == 1:
        domain = domain_fields(len(atoms), None)
    else:
        domain = domain_fields(None, bounds or [(0, 1)] * atoms.shape[1])
    study = make_study(dict(zip(("first", "second"), sizes, strict=True)), domain, **options)
    return StudyTrial(study, pair, by_person)
