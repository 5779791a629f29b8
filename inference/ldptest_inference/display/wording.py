"""A whole result in plain words."""

from dataclasses import dataclass

from ldptest_inference.display.contrasts import Contrast, contrasts
from ldptest_inference.display.digits import format_percent, format_pvalue
from ldptest_inference.display.sentences import people_it_would_take, statement
from ldptest_inference.result import Effect, Result, SubTest
from ldptest_protocol.domains import Categorical
from ldptest_protocol.study import Study


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Description:
    headline: str
    # More of what was found, a paragraph each.
    details: list[str]
    # What to keep in mind when reading the effects.
    notes: list[str]
    # What the test's decision does and does not say.
    meaning: str
    facts: list[Fact]


def describe(result: Result) -> Description:
    if result.pvalue is None:
        headline = "Inconclusive: there is no p-value."
        return Description(headline, [], [], result.reason or "", _facts(result))
    ranked = sorted(contrasts(result), key=_strength)
    paragraphs = [statement(each) for each in ranked]
    if len(ranked) > 1 and not result.reject:
        headline = f"No difference was detected between any arm and {ranked[0].second}."
    else:
        headline = paragraphs[0].pop(0)
    details = [" ".join(sentences) for sentences in paragraphs if sentences]
    people = sum(result.people.values())
    if not result.reject and (advice := people_it_would_take(ranked[0], people)):
        details.append(advice)
    notes = dict.fromkeys(each.effect.note for each in ranked if each.effect and each.effect.note)
    return Description(headline, details, list(notes), _meaning(result), _facts(result))


def _strength(contrast: Contrast) -> tuple[bool, float]:
    return not contrast.reject, 2 if contrast.pvalue is None else contrast.pvalue


def _meaning(result: Result) -> str:
    level, risk, arms = f"level {result.alpha:g}", format_percent(result.alpha), result.comparisons
    if not result.reject:
        meaning = (
            f"The null hypothesis is not rejected at {level}. This does not mean that the groups "
            "are equal: a difference may be too small to see with these people."
        )
    elif len(arms) > 1:
        meaning = (
            f"The groups differ: the null hypothesis is rejected for "
            f"{sum(arm.reject for arm in arms)} of {len(arms)} arms at {level}. The chance of "
            f"naming any arm that is like the control is at most {risk}."
        )
    else:
        meaning = (
            f"{'The groups differ: the' if result.effect else 'The'} null hypothesis is rejected "
            f"at {level}. If the groups were alike, the test would say this at most {risk} of the "
            "time."
        )
    if result.stopped_early:
        meaning += (
            f" The study stopped early, at look {result.looks[-1].number}, so nobody else had to "
            "answer."
        )
    return meaning


def _facts(result: Result) -> list[Fact]:
    groups = ", ".join(f"{name} {count:,}" for name, count in result.people.items())
    facts = [
        Fact("p-value", format_pvalue(result.pvalue), _basis(result)),
        Fact("Method", result.method),
        Fact("People used", f"{sum(result.people.values()):,}", groups),
    ]
    if result.epsilon is not None:
        facts.append(Fact("Privacy spent", f"epsilon {result.epsilon:g}", "for each person, once"))
    return facts


def _adjustments(result: Result) -> str:
    return " and ".join(["arms"] * (len(result.comparisons) > 1) + ["looks"] * bool(result.looks))


def _basis(result: Result) -> str:
    if result.pvalue is None:
        return ""
    if adjustments := _adjustments(result):
        basis = "the least, " * (len(result.comparisons) > 1) + f"adjusted for {adjustments}"
    elif result.subtests:
        basis = f"combined over {len(result.subtests)} sub-tests"
    else:
        basis = f"{result.n_resamples:,} resamples" if result.n_resamples else "exact"
    return basis + ", one-sided" * (result.alternative != "two-sided")


def effects_caption(result: Result) -> str:
    """How to read the table or the plot of effects."""
    effects = [each.effect for each in contrasts(result) if each.effect]
    several = len(result.comparisons) > 1
    first, *_, second = result.people
    first = "each arm" if several else first
    caption = f"The difference is {first} minus {second}"
    if any(effect.relative for effect in effects):
        caption += f", and the lift is that as a percentage of {second}"
    caption += f". The intervals have {format_percent(effects[0].confidence)} confidence"
    if adjustments := _adjustments(result):
        caption += f", allowing for all the {adjustments}"
    caption += "."
    if effects[0].kind == "share":
        caption += " What is compared was picked where the groups seemed to differ most."
    if any(map(_is_cut_off, effects)):
        caption += (
            " A group's noisy value is kept within what is possible, but the difference is not."
        )
    return caption


def _is_cut_off(effect: Effect) -> bool:
    gap, difference = effect.first.estimate - effect.second.estimate, effect.difference
    return abs(gap - difference.estimate) > 1e-3 * (difference.high - difference.low)


def question_of(study: Study) -> str:
    first, second = study.group_names[:2]
    if study.control:
        arms = [name for name in study.group_names if name != study.control]
        first, second = "an arm" if len(arms) > 1 else arms[0], study.control
    if study.question == "mean":
        what = "the mean"
    elif study.question == "shift":
        quantile = study.quantile or 0.5
        what = "the median" if quantile == 0.5 else f"the {quantile:g} quantile"
    elif isinstance(study.domain, Categorical) and study.domain.size == 2:
        what = f"the share of “{study.domain.categories[-1]}”"
    else:
        return f"Do the values of {first} and {second} differ in any way?"
    way = {"greater": "higher", "less": "lower"}.get(study.alternative or "", "higher or lower")
    return f"Is {what} {way} for {first} than for {second}?"


def leading_subtest(result: Result) -> SubTest | None:
    """The sub-test whose statistic and permutation law the result has."""
    matching = [test for test in result.subtests if test.statistic == result.statistic]
    return min(matching, key=lambda test: test.pvalue or 1, default=None)
