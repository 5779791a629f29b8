"""From a study's `method` to its procedure."""

import math
from collections.abc import Callable, Mapping

from ldptest_inference.procedures.auto import focused, mean, multiscale, scouted, shift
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

# What protocol 2 adds or replaces. A method and a protocol together name a procedure for good.
CATEGORICAL_2: Methods = {"focused": focused.ComposingFocusedTest}
CONTINUOUS_2: Methods = {"scouted": scouted.ScoutedTest, "one-round": scouted.SurveyTest}
# Each of these questions has one method, of its own name.
QUESTIONS: Methods = {"mean": mean.MeanTest, "shift": shift.ShiftTest}

_OUR_OWN = ("subset", "focused", "multiscale", *CONTINUOUS_2, *QUESTIONS)
_FEWEST_FOR_TWO_ROUNDS = 10


def methods_for(study: Study) -> Methods:
    if study.question and study.question in QUESTIONS:
        return {study.question: QUESTIONS[study.question]}
    is_categorical = isinstance(study.domain, Categorical)
    first, added = (CATEGORICAL, CATEGORICAL_2) if is_categorical else (CONTINUOUS, CONTINUOUS_2)
    return {**first, **added} if study.version > 1 else first


def choose_method(study: Study) -> str:
    """The concrete method, which for `auto` follows from the public plan alone."""
    if study.method != "auto":
        return study.method
    if study.question not in (None, "distribution"):
        return study.question
    enough = min(study.sizes) >= _FEWEST_FOR_TWO_ROUNDS
    if not isinstance(study.domain, Categorical):
        if study.version > 1:
            return "scouted" if enough else "one-round"
        return "multiscale" if enough else "noninteractive"
    hard = study.domain.size > 2 and focused.difficulty(study) > math.log(2)
    return "focused" if enough and hard else "subset"


def unused_options(study: Study, method: str) -> list[str]:
    """A warning for each of the paper's options that is set although the method is not theirs."""
    return [
        f"{option} has no effect on method {method}. It is for the paper's methods."
        for option in ("radius", "smoothness", "beta", "truncation_constant")
        if method in _OUR_OWN and getattr(study, option) is not None
    ]


def notes(study: Study, method: str) -> list[str]:
    """What to tell whoever creates the study."""
    found = unused_options(study, method)
    if study.version == 1 and not isinstance(study.domain, Categorical):
        found.append(
            "This study uses protocol 1, which needs bounds that are close around the values. With "
            "protocol = 2, auto first finds where the values lie, so wide bounds cost little, and "
            "the mean or a shift can be asked. Every client must then speak protocol 2."
        )
    return found


def _refusal(study: Study, method: str) -> str:
    is_categorical = isinstance(study.domain, Categorical)
    if study.question in QUESTIONS:
        return f"question {study.question!r} has a method of its own; use 'auto'"
    if method in QUESTIONS:
        return f"{method!r} is a question: set question = {method!r}, and leave the method out"
    if method in CONTINUOUS_2 and not is_categorical:
        return f"{method!r} needs protocol = 2"
    kind = "categorical" if is_categorical else "continuous"
    return f"{method!r} is not a method for {kind} data. " + suggest(
        method, ["auto", *methods_for(study)]
    )


def check_bounds(study: Study) -> None:
    """An estimate's noise is many times the bounds, and a mean's is squared: both must fit."""
    largest = 1e100 if study.question in QUESTIONS else 1e300
    for low, high in () if isinstance(study.domain, Categorical) else study.domain.bounds:
        if max(-low, high) > largest:
            raise InvalidInputError(f"bounds: must be at most {largest:g} in size")
        if study.question in QUESTIONS and high - low < 1 / largest:
            raise InvalidInputError(f"bounds: must be at least {1 / largest:g} apart")


def build(study: Study, method: str) -> Procedure:
    """The procedure, or InvalidInputError with what to change if the plan cannot work."""
    methods = methods_for(study)
    if method not in methods:
        raise InvalidInputError(f"method: {_refusal(study, method)}")
    if isinstance(study.domain, Categorical):
        for option in ("radius", "smoothness", "beta"):
            if getattr(study, option) is not None:
                raise InvalidInputError(f"{option}: applies to continuous data only")
    procedure = methods[method](study)
    if study.alternative in ("less", "greater") and not procedure.tests_its_effect:
        raise InvalidInputError(f"alternative: method {method!r} has no direction; use 'auto'")
    if study.alternative in ("less", "greater") and study.alpha >= 0.5:
        raise InvalidInputError("alpha: a one-sided test needs an alpha below 0.5")
    if min(round_sizes(min(study.sizes), procedure.percents)) < FEWEST_REPORTS:
        raise InvalidInputError(
            f"groups: {min(study.sizes)} people are too few for the {len(procedure.percents)} "
            f"rounds of method {method!r}; use more people or method 'auto'"
        )
    procedure.check()
    return procedure
