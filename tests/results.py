"""Results with chosen numbers, for testing how they are shown."""

from ldptest_inference.result import Comparison, Effect, Interval, Result


def interval(low, estimate, high):
    return Interval(estimate=estimate, low=low, high=high)


def effect(difference, second=0.104, relative=None, kind="rate", label="visit", **fields):
    """`difference` and `relative` are each (low, estimate, high)."""
    low, gap, high = difference
    margin = 0.7 * min(gap - low, high - gap)
    first = second + gap
    return Effect(
        kind=kind,
        label=label,
        first=interval(first - margin, first, first + margin),
        second=interval(second - margin, second, second + margin),
        difference=interval(*difference),
        relative=relative and interval(*relative),
        **{"groups": ("new", "old"), "confidence": 0.95} | fields,
    )


def result(effect=None, pvalue=0.001, **fields):
    usual = {"statistic": 1, "method": "subset", "alpha": 0.05, "epsilon": 1}
    usual |= {"people": {"new": 21_000, "old": 21_000}}
    usual |= {"alternative": effect.alternative if effect else "two-sided"}
    return Result(pvalue=pvalue, reject=pvalue <= 0.05, effect=effect, **usual | fields)


def with_control(control="old", **arms):
    """Each arm is its p-value and its effect."""
    comparisons = [
        Comparison(group=name, pvalue=pvalue, reject=(pvalue or 1) <= 0.05, effect=each)
        for name, (pvalue, each) in arms.items()
    ]
    best = min(comparisons, key=lambda each: each.pvalue or 2)
    people = dict.fromkeys([*arms, control], 21_000)
    return result(best.effect, best.pvalue, comparisons=comparisons, people=people)


RISE = effect((0.065, 0.084, 0.103), relative=(0.56, 0.81, 1.11))
