"""A result in plain words, the same in the terminal and on a page."""

from dataclasses import dataclass

from ldptest_server.procedures.result import Result


@dataclass(frozen=True)
class Description:
    decision: str
    meaning: str
    facts: list[tuple[str, str]]


def format_pvalue(pvalue: float | None) -> str:
    return "none" if pvalue is None else f"{pvalue:.3g}"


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
