"""Where the groups differ: estimates from round one, with simultaneous intervals.

All of a result's intervals hold together with probability at least 1 - alpha, by Bonferroni.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ldptest_inference.effects import binomial_limits, clipped, value_name
from ldptest_inference.permutation.reports import Reports
from ldptest_inference.procedures.auto.walsh import Design, walsh_signs
from ldptest_inference.procedures.base import Answers, Procedure, can_test
from ldptest_inference.result import Estimate
from ldptest_protocol.basis import Term, bound
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import BitQuery, HypercubeQuery, SubsetQuery, UnaryQuery
from ldptest_protocol.scores import SeriesScore
from ldptest_protocol.study import Study
from ldptest_protocol.thresholds import bit_gain

_HIGHEST_TERM_SHOWN = 4


def share_estimates(study: Study, answers: Answers, revision: int) -> list[Estimate]:
    """Each column's count is binomial, so a share has a Clopper-Pearson interval.

    A difference's interval recovers each side's variance from those (Newcombe's square-and-add).
    """
    query, reports = answers.query, answers.reports
    assert isinstance(study.domain, Categorical) and isinstance(query, UnaryQuery | SubsetQuery)
    own, other = query.rates(study.epsilon)
    # Of two categories under randomised response, one row's intervals mirror the other's.
    rows = 1 if revision > 1 and query.width == 2 and query.kind == "subset" else query.width
    sizes = np.array(reports.sizes)[:, None]
    lows, highs = binomial_limits(reports.sums, sizes, study.alpha / (2 * 3 * rows))
    share, low, high = ((rate - other) / (own - other) for rate in (reports.means, lows, highs))
    difference = share[0] - share[1]
    below, above = np.hypot(share - low, (high - share)[::-1])
    return [
        Estimate(
            label=label,
            first=clipped(share[0, j], low[0, j], high[0, j], 0, 1),
            second=clipped(share[1, j], low[1, j], high[1, j], 0, 1),
            difference=clipped(
                difference[j], difference[j] - below[j], difference[j] + above[j], -1, 1
            ),
        )
        for j, label in enumerate(study.domain.categories)
    ]


def _hoeffding(squared_ranges: float, alpha: float) -> float:
    """A margin for a sum of independent terms, from the sum of their squared ranges."""
    return math.sqrt(squared_ranges * math.log(2 / alpha) / 2)


def threshold_estimates(
    study: Study, design: Design, counts: Integers, gain: float
) -> list[Estimate]:
    """The difference in the share below each eighth of an axis, or each quarter if several.

    Lying below such a threshold is a sum of a few Walsh functions, and every query that measures
    one of those estimates it without bias.
    """
    domain = study.domain
    assert isinstance(domain, Continuous)
    parts = 8 if domain.dimensions == 1 else 4
    alpha = study.alpha / (domain.dimensions * (parts - 1))
    signs, sizes = walsh_signs(parts)[1:], counts.sum(axis=2)
    part_of = np.indices(design.shape).reshape(domain.dimensions, -1) * parts // design.shape[0]
    estimates = []
    for axis, (low, high) in enumerate(domain.bounds):
        by_part = design.sum_by_level(1.0 * (part_of[axis] == np.arange(parts)[:, None])).T
        # The sign that each level implies, or 0 if its query does not measure that function.
        implied = (by_part @ signs.T / by_part.sum(axis=1)[:, None]).reshape(*counts.shape[1:], -1)
        people = sizes @ np.abs(implied[:, 0])
        for part in range(1, parts):
            coefficients = signs[:, :part].sum(axis=1) / parts
            scores = (implied * (coefficients / (gain * np.maximum(people, 1)))[:, None, None]).sum(
                axis=3
            )
            first, second = (scores * counts).sum(axis=(1, 2))
            margin = _hoeffding((sizes * np.ptp(scores, axis=2) ** 2).sum(), alpha)
            margin += (np.abs(coefficients) * (people == 0)).sum()
            gap, threshold = first - second, low + (high - low) * part / parts
            estimates.append(
                Estimate(
                    label=f"{value_name(study, axis)} below {threshold:.12g}",
                    axis=axis,
                    threshold=threshold,
                    difference=clipped(gap, gap - margin, gap + margin, -1, 1),
                )
            )
    return estimates


def term_estimates(study: Study, answered: Sequence[Answers]) -> list[Estimate]:
    """The difference in the mean of the first sines and cosines along each axis.

    The paper's views hold nothing else. u is the value mapped to [0, 1].
    """
    domain = study.domain
    assert isinstance(domain, Continuous)
    sources: dict[tuple[int, int], list[tuple[Reports, float]]] = defaultdict(list)
    for term, reports, gain in term_columns(answered, study.epsilon):
        if np.count_nonzero(term) == 1 and max(term) <= _HIGHEST_TERM_SHOWN:
            # From the term over its bound to a plain sine or cosine.
            plain_gain = gain * math.sqrt(2) / bound(domain.dimensions)
            sources[int(np.argmax(term)), max(term)].append((reports, plain_gain))
    estimates = []
    for (axis, index), columns in sorted(sources.items()):
        gains = np.array([gain for _, gain in columns])
        sizes = np.array([reports.sizes for reports, _ in columns])
        signs = 2 * np.array([reports.sums[:, 0] for reports, _ in columns]) - sizes
        information: Floats = (gains[:, None] ** 2 * sizes).sum(axis=0)
        if information.min() > 0:
            first, second = (gains[:, None] * signs).sum(axis=0) / information
            margin = _hoeffding(float((4 / information).sum()), study.alpha / len(sources))
            wave = f"{'sin' if index % 2 else 'cos'}({(index + 1) // 2 * 2}πu)"
            estimates.append(
                Estimate(
                    label=f"{value_name(study, axis)}: mean of {wave}",
                    axis=axis,
                    difference=clipped(
                        first - second, first - second - margin, first - second + margin, -2, 2
                    ),
                )
            )
    return estimates


def term_columns(
    answered: Sequence[Answers], epsilon: float
) -> Iterator[tuple[Term, Reports, float]]:
    """Each bit that measures one term, with its sign's mean over the term's scaled value."""
    for answers in answered:
        query = answers.query
        if isinstance(query, HypercubeQuery):
            gain = query.gain(epsilon)
            for column, term in enumerate(query.terms):
                yield term, answers.reports.column(column), gain
        elif isinstance(query, BitQuery) and isinstance(query.score, SeriesScore):
            yield query.score.terms[0], answers.reports, bit_gain(epsilon)


def default_estimates(procedure: Procedure, answered: Sequence[Answers]) -> list[Estimate]:
    study = procedure.study
    if not can_test(answered):
        return []
    if isinstance(study.domain, Categorical):
        return share_estimates(study, answered[0], procedure.revision)
    return term_estimates(study, answered)
