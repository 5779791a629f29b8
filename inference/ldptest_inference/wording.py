"""A result in plain words, the same in the terminal and on a page."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ldptest_inference.result import Estimate, Result, SubTest

_MOST_ESTIMATES = 24


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Description:
    decision: str
    meaning: str
    facts: list[Fact]


def format_pvalue(pvalue: float | None) -> str:
    return "none" if pvalue is None else f"{pvalue:.3g}"


def is_share(estimate: Estimate) -> bool:
    return estimate.axis is None or estimate.threshold is not None


def format_difference(estimate: Estimate) -> tuple[str, str]:
    """The difference and its interval: percentages for a share, and else plain numbers."""
    gap, style = estimate.difference, "+.1%" if is_share(estimate) else "+.3f"
    return f"{gap.estimate:{style}}", f"{gap.low:{style}} to {gap.high:{style}}"


def label_of(estimate: Estimate, columns: Sequence[str]) -> str:
    """The label, with its axis called by its column's name if that is known."""
    if estimate.axis is None or not columns:
        return estimate.label
    return columns[estimate.axis] + re.sub(r"^value( \d)?", "", estimate.label)


def is_clear(estimate: Estimate) -> bool:
    return estimate.difference.low > 0 or estimate.difference.high < 0


def leading_estimates(result: Result) -> list[Estimate]:
    """All the estimates in their own order. Of too many, the clear ones and then the largest."""
    if len(result.estimates) <= _MOST_ESTIMATES:
        return list(result.estimates)
    ranked = sorted(
        result.estimates, key=lambda each: (not is_clear(each), -abs(each.difference.estimate))
    )
    return ranked[:_MOST_ESTIMATES]


def leading_subtest(result: Result) -> SubTest | None:
    """The sub-test whose statistic and permutation law the result has."""
    matching = [test for test in result.subtests if test.statistic == result.statistic]
    return min(matching, key=lambda test: test.pvalue or 1, default=None)


def estimates_caption(result: Result, shown: int) -> str:
    first, second = result.people
    caption = (
        f"Differences are {first} minus {second}. All the intervals hold together with "
        f"{100 * (1 - result.alpha):.10g}% confidence."
    )
    if shown < len(result.estimates):
        caption += f" These are the {shown} that stand out most, of {len(result.estimates):,}."
    if result.reject and not any(map(is_clear, result.estimates)):
        caption += " The test can see a difference that no single interval shows."
    elif not result.reject and any(map(is_clear, result.estimates)):
        caption += " An interval excludes zero, but the decision is the test's alone."
    shares = (share for each in result.estimates for share in (each.first, each.second) if share)
    if any(share.estimate in (0, 1) for share in shares):
        caption += " Noisy shares are cut off at 0 and 100%, but their differences are not."
    if not is_share(result.estimates[0]):
        caption += " u is the value, scaled to run from 0 to 1."
    return caption


def describe(result: Result) -> Description:
    first, second = result.people
    if result.pvalue is None:
        decision, meaning = "Inconclusive: there is no p-value.", result.reason or ""
    elif result.reject:
        decision = f"The groups differ: {first} and {second} do not have the same distribution."
        meaning = (
            f"The null hypothesis is rejected at level {result.alpha:g}. If the groups were alike, "
            f"the test would say this at most {100 * result.alpha:.10g}% of the time."
        )
    else:
        decision = f"No difference was detected between {first} and {second}."
        meaning = (
            f"The null hypothesis is not rejected at level {result.alpha:g}. This does not mean "
            "that the groups are equal: a difference may be too small to see with these people."
        )
    return Description(decision, meaning, _facts(result))


def _facts(result: Result) -> list[Fact]:
    basis = ""
    if result.pvalue is not None and result.subtests:
        basis = f"combined over {len(result.subtests)} sub-tests"
    elif result.pvalue is not None:
        basis = f"{result.n_resamples:,} resamples" if result.n_resamples else "exact"
    groups = ", ".join(f"{name} {count:,}" for name, count in result.people.items())
    facts = [
        Fact("p-value", format_pvalue(result.pvalue), basis),
        Fact("Method", result.method),
        Fact("People used", f"{sum(result.people.values()):,}", groups),
    ]
    if result.epsilon is not None:
        facts.append(Fact("Privacy spent", f"epsilon {result.epsilon:g}", "for each person, once"))
    return facts
