"""Effects on categories: a rate, or the share of a set."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from ldptest_inference.effects import effect_of, share_limits, value_name
from ldptest_inference.procedures.base import Answers
from ldptest_inference.result import Effect
from ldptest_protocol.domains import Categorical
from ldptest_protocol.labels import loosen
from ldptest_protocol.model import Bits, Integers
from ldptest_protocol.queries import UnaryQuery
from ldptest_protocol.queries.subset import Selection
from ldptest_protocol.study import Study

_MOST_NAMED = 6
_MOST_PICKED = 8
_YES = frozenset({"1", "true", "yes"})


def _chances(answers: Answers, epsilon: float, columns: int) -> tuple[float, float]:
    """The chance of a one in any of so many columns, for a person among them and for another."""
    assert isinstance(answers.query, Selection | UnaryQuery)
    own, other = answers.query.rates(epsilon)
    return own + other * (columns - 1), other * columns


def set_effect(
    study: Study, answers: Answers, columns: Bits, categories: Integers, alpha: float | None = None
) -> Effect:
    """The share of `categories`, whose people's own choices are `columns` of the views.

    A label names only the first few of many categories, so the most telling should come first.
    """
    assert isinstance(study.domain, Categorical)
    listed = categories if len(categories) > _MOST_NAMED else np.sort(categories)
    labels = [study.domain.categories[index] for index in listed]
    is_rate, reports = study.domain.size == 2, answers.reports
    ones = reports.sums[:, columns].sum(axis=1)
    return effect_of(
        study,
        share_limits(ones, reports.sizes, *_chances(answers, study.epsilon, int(columns.sum()))),
        alpha=alpha,
        kind="rate" if is_rate else "share",
        label=_rate_label(study, labels[0]) if is_rate else _set_label(study, labels),
        categories=tuple(labels),
    )


def _rate_label(study: Study, label: str) -> str:
    return (
        value_name(study)
        if study.value_names and loosen(label) in _YES
        else _set_label(study, [label])
    )


def _set_label(study: Study, labels: Sequence[str]) -> str:
    named = list(labels)
    if len(named) > _MOST_NAMED:
        named[_MOST_NAMED - 1 :] = [f"one of {len(named) - _MOST_NAMED + 1:,} others"]
    listed = " or ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
    return f"the share with {value_name(study)} = {listed}"


def clearest_set(study: Study, answers: Answers) -> Effect:
    """The rate of the last of two categories, or else the set whose difference is clearest.

    The set is picked by these same views, so its interval is one of a family that holds together:
    every set that could have been picked has a part of alpha, and shorter lists have more.
    """
    width = answers.query.width
    if width == 2:
        last = np.array([False, True])
        return set_effect(study, answers, last, np.flatnonzero(last))
    first, second = answers.reports.means
    pooled = answers.reports.sums.sum(axis=0) / sum(answers.reports.sizes)

    def clearness(candidate: tuple[Bits, float]) -> float:
        columns, alpha = candidate
        share = pooled[columns].sum()
        spread = math.sqrt(max(share * (1 - share), 1e-12))
        gap = abs((first - second)[columns].sum())
        return round(float(gap / spread / -NormalDist().inv_cdf(alpha / 2)), 10)

    columns, alpha = max(_candidates(answers, study.alpha), key=clearness)
    return set_effect(study, answers, columns, np.flatnonzero(columns), alpha)


def _candidates(answers: Answers, alpha: float) -> Iterator[tuple[Bits, float]]:
    """The categories that rise most and that fall most, in lists of each length."""
    query, (first, second) = answers.query, answers.reports.means
    # A set's count is binomial only if a view has a single one.
    is_one_hot = isinstance(query, Selection) and query.ones == 1
    longest = min(query.width // 2, _MOST_PICKED) if is_one_hot else 1
    ranks = np.argsort(np.argsort(first - second, kind="stable"))
    for length in range(1, longest + 1):
        part = 1 if longest == 1 else 1 / 2 if length == 1 else 1 / (2 * (longest - 1))
        # A half of the categories and the other half are one comparison.
        sets = math.comb(query.width, length) // (2 if 2 * length == query.width else 1)
        yield ranks >= query.width - length, alpha * part / sets
        yield ranks < length, alpha * part / sets
