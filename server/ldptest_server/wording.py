"""A result in plain words, the same in the terminal and on a page."""

from dataclasses import dataclass

from ldptest_server.procedures.result import Estimate, Interval, Result


@dataclass(frozen=True)
class Description:
    decision: str
    meaning: str
    facts: list[tuple[str, str]]


def format_pvalue(pvalue: float | None) -> str:
    return "none" if pvalue is None else f"{pvalue:.3g}"


def format_interval(interval: Interval, estimate: Estimate, *, signed: bool = False) -> str:
    """Shares as percentages, and anything else as a plain number."""
    is_share = estimate.axis is None or estimate.threshold is not None
    style = ("+" if signed else "") + (".1%" if is_share else ".3f")
    return f"{interval.estimate:{style}} ({interval.low:{style}} to {interval.high:{style}})"


def is_clear(estimate: Estimate) -> bool:
    return estimate.difference.low > 0 or estimate.difference.high < 0


def leading_estimates(result: Result, most: int) -> list[Estimate]:
    """The largest differences, in their own order."""
    by_size = sorted(result.estimates, key=lambda each: -abs(each.difference.estimate))
    kept = {each.label for each in by_size[:most]}
    return [each for each in result.estimates if each.label in kept]


def estimates_caption(result: Result, shown: int) -> str:
    first, second = result.people
    caption = (
        f"Differences are {first} minus {second}. All the intervals hold together with "
        f"{100 * (1 - result.alpha):.10g}% confidence."
    )
    if shown < len(result.estimates):
        caption += f" These are the {shown} largest of {len(result.estimates):,}."
    if result.reject and not any(map(is_clear, result.estimates)):
        caption += " The test can see a difference that no single interval shows."
    return caption


def describe(result: Result) -> Description:
    first, second = result.people
    if result.pvalue is None:
        decision, meaning = "Inconclusive: there is no p-value.", result.reason or ""
    elif result.reject:
        decision = f"The groups differ: {first} and {second} do not have the same distribution."
        meaning = f"The null hypothesis is rejected at level {result.alpha:g}."
    else:
        decision = f"No difference was detected between {first} and {second}."
        meaning = (
            f"The null hypothesis is not rejected at level {result.alpha:g}. This does not mean "
            "that the groups are equal: a difference may be too small to see with these people."
        )
    pvalue = format_pvalue(result.pvalue)
    if result.subtests:
        pvalue += f" (combined over {len(result.subtests)} sub-tests)"
    elif result.pvalue is not None:
        pvalue += f" ({result.n_resamples:,} resamples)" if result.n_resamples else " (exact)"
    groups = ", ".join(f"{name} {count:,}" for name, count in result.people.items())
    facts = [
        ("p-value", pvalue),
        ("Method", result.method),
        ("People used", f"{sum(result.people.values()):,} ({groups})"),
    ]
    if result.epsilon is not None:
        facts.append(("Privacy spent", f"epsilon {result.epsilon:g} for each person, once"))
    return Description(decision, meaning, facts)
