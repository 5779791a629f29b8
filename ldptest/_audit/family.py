"""The audit of several queries of one kind."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ldptest._audit.probe import KindAudit
from ldptest._audit.report import Family
from ldptest._audit.sampling import Evidence, Sample, Sender, draw
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.queries import Query
from ldptest_protocol.study import Study

# People times cost, for one side of a probe. The queries of a family share it.
_WORK = 2**22
_FEWEST_PEOPLE = 2_000
_MOST_PEOPLE = 200_000
_FEWEST_SAMPLED = 3
_MOST_SAMPLED = 16
_MOST_VIOLATIONS_SHOWN = 5


@lru_cache(maxsize=8)
def allowed_ratio(epsilon: float) -> Fraction:
    """Just below exp(epsilon), from its series: the audit takes no bound from the protocol."""
    term = total = Fraction(1)
    for order in range(1, 150):
        term *= Fraction(epsilon) / order
        total += term
    return Fraction(math.floor(total * 2**200), 2**200)


def spread(queries: Sequence[Query]) -> Sequence[Query]:
    """All of a few. Of many, what the work allows, evenly spaced from cheapest to dearest."""
    if len(queries) <= _MOST_SAMPLED:
        return queries
    ordered = sorted(queries, key=lambda query: query.cost)
    affordable = _WORK // (ordered[-1].cost * _FEWEST_PEOPLE)
    count = min(max(affordable, _FEWEST_SAMPLED), _MOST_SAMPLED)
    return [ordered[round(place)] for place in np.linspace(0, len(ordered) - 1, count)]


def audit_family(
    study: Study,
    kind: KindAudit[Any],
    source: str,
    queries: Sequence[Query],
    sampled: Sequence[Query],
    false_alarm: float,
    effort: float,
    sender: Sender,
) -> Family:
    """The exact loss of `queries`, and samples of `sampled`."""
    worst = max(map(kind.worst_ratio, queries))
    violations = []
    if worst > allowed_ratio(study.epsilon):
        violations.append(f"its thresholds allow a loss of {math.log(worst):.10g}")

    samples: list[tuple[str, Sample]] = []
    lawless = []
    for query in sampled:
        people = min(max(_WORK // (len(sampled) * query.cost), _FEWEST_PEOPLE), _MOST_PEOPLE)
        people = math.ceil(people * effort)
        for probe in kind.probes(query):
            where = f"at width {query.width}, for {probe.name}"
            try:
                samples.append((where, draw(study, query, probe, people, sender)))
            except InvalidInputError as error:
                lawless.append(f"{where}, a view is malformed: {error}")

    # Every count has a lower and an upper bound, and they share the chance of a false alarm.
    bounds = 2 * sum(sample.counts.size for _, sample in samples)
    least_loss, leakiest = 0.0, ""
    for where, sample in samples:
        evidence = Evidence(sample, false_alarm / bounds)
        least_loss, leakiest = max((least_loss, leakiest), (evidence.least_loss(), where))
        if departure := evidence.departure():
            lawless.append(f"{where}, {departure}")
    if least_loss > study.epsilon:
        violations.append(f"{leakiest}, samples show a loss of at least {least_loss:.4g}")

    return Family(
        source=source,
        kind=queries[0].kind,
        queries=len(queries),
        sampled=len(sampled),
        views=2 * sum(sample.people for _, sample in samples),
        exact_loss=math.log(worst) if worst < math.inf else None,
        sampled_loss=least_loss,
        follows_law=not lawless,
        violations=(*violations, *lawless)[:_MOST_VIOLATIONS_SHOWN],
    )
