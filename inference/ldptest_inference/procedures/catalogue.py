"""From a study's `method` to its procedure."""

import math
from collections.abc import Callable, Mapping

from ldptest_inference.procedures.auto import focused, multiscale
from ldptest_inference.procedures.base import FEWEST_REPORTS, Procedure, round_sizes
from ldptest_inference.procedures.paper import categorical, continuous
from ldptest_protocol.domains import Categorical
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import suggest
from ldptest_protocol.study import Study

Methods = Mapping[str, Callable[[Study], Procedure]]

CATEGORICAL: Methods = {
    "noninteractive": categorical.UnaryTest,
    "interactive": categorical.TruncatedBitTest,
    "subset": focused.SubsetTest,
    "focused": focused.FocusedTest,
}
CONTINUOUS: Methods = {
    "noninteractive": continuous.noninteractive,
    "interactive": continuous.interactive,
    "truncated": continuous.truncated,
    "local": continuous.local,
    "adaptive-noninteractive": continuous.adaptive_noninteractive,
    "adaptive-interactive": continuous.adaptive_interactive,
    "multiscale": multiscale.MultiscaleTest,
}

_FEWEST_FOR_TWO_ROUNDS = 10


def methods_for(study: Study) -> Methods:
    return CATEGORICAL if isinstance(study.domain, Categorical) else CONTINUOUS


def choose_method(study: Study) -> str:
    """The concrete method, which for `auto` follows from the public plan alone."""
    if study.method != "auto":
        return study.method
    enough = min(study.sizes) >= _FEWEST_FOR_TWO_ROUNDS
    if not isinstance(study.domain, Categorical):
        return "multiscale" if enough else "noninteractive"
    hard = study.domain.size > 2 and focused.difficulty(study) > math.log(2)
    return "focused" if enough and hard else "subset"


def unused_options(study: Study, method: str) -> list[str]:
    """A warning for each of the paper's options that is set although the method is not theirs."""
    return [
        f"{option} has no effect on method {method}. It is for the paper's methods."
        for option in ("radius", "smoothness", "beta", "truncation_constant")
        if method in ("subset", "focused", "multiscale") and getattr(study, option) is not None
    ]


def build(study: Study, method: str) -> Procedure:
    """The procedure, or InvalidInputError with what to change if the plan cannot work."""
    methods = methods_for(study)
    if method not in methods:
        kind = "categorical" if methods is CATEGORICAL else "continuous"
        raise InvalidInputError(
            f"method: {method!r} is not a method for {kind} data. "
            + suggest(method, ["auto", *methods])
        )
    if methods is CATEGORICAL:
        for option in ("radius", "smoothness", "beta"):
            if getattr(study, option) is not None:
                raise InvalidInputError(f"{option}: applies to continuous data only")
    procedure = methods[method](study)
    if min(round_sizes(min(study.sizes), procedure.percents)) < FEWEST_REPORTS:
        raise InvalidInputError(
            f"groups: {min(study.sizes)} people are too few for the {len(procedure.percents)} "
            f"rounds of method {method!r}; use more people or method 'noninteractive'"
        )
    procedure.check()
    return procedure
