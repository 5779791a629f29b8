"""The estimates that stand below an effect: where else the groups may differ."""

import re
from collections.abc import Sequence

from ldptest_inference.display.contrasts import Contrast, contrasts
from ldptest_inference.display.digits import Cell, Digits, Span, format_percent
from ldptest_inference.result import Estimate, Result

_MOST_SHOWN = 24


def with_estimates(result: Result) -> list[Contrast]:
    """A rate's estimates would only mirror its effect."""
    return [
        each
        for each in contrasts(result)
        if each.estimates and not (each.effect and each.effect.kind == "rate")
    ]


def is_share(estimate: Estimate) -> bool:
    return estimate.axis is None or estimate.threshold is not None


def span_of(estimate: Estimate) -> Span:
    return Span.of(estimate.difference, 100 if is_share(estimate) else 1)


def is_clear(estimate: Estimate) -> bool:
    return span_of(estimate).side != 0


def difference_of(estimate: Estimate) -> Cell:
    digits = Digits(1, " points") if is_share(estimate) else Digits(3)
    return digits.cell(span_of(estimate), "+")


def label_of(estimate: Estimate, columns: Sequence[str]) -> str:
    """The label, with an axis that has no name called by its column's, if that is known."""
    if estimate.axis is None or not columns or estimate.label.startswith(columns[estimate.axis]):
        return estimate.label
    name = columns[estimate.axis]
    return re.sub(r"^value( \d(?=[ :]))?", lambda _: name, estimate.label)


def leading(contrast: Contrast) -> list[Estimate]:
    """All the estimates in their own order. Of too many, the clear ones and then the largest."""
    if len(contrast.estimates) <= _MOST_SHOWN:
        return list(contrast.estimates)
    ranked = sorted(
        contrast.estimates, key=lambda each: (not is_clear(each), -abs(each.difference.estimate))
    )
    return ranked[:_MOST_SHOWN]


def caption(contrast: Contrast, alpha: float) -> str:
    estimates = contrast.estimates
    text = (
        f"Differences are {contrast.first} minus {contrast.second}. All the intervals hold "
        f"together with {format_percent(1 - alpha)} confidence."
    )
    if len(estimates) > _MOST_SHOWN:
        text += f" These are the {_MOST_SHOWN} that stand out most, of {len(estimates):,}."
    if contrast.reject and not any(map(is_clear, estimates)):
        text += " The test can see a difference that none of these intervals shows."
    elif not contrast.reject and any(map(is_clear, estimates)):
        text += " An interval excludes zero, but the decision is the test's alone."
    shares = (share for each in estimates for share in (each.first, each.second) if share)
    if any(share.estimate in (0, 1) for share in shares):
        text += " Noisy shares are cut off at 0 and 100%, but their differences are not."
    if not is_share(estimates[0]):
        text += " u is the value, scaled to run from 0 to 1."
    return text
