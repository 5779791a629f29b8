"""A black-box check of the privacy of every query that a study could send."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from ldptest._audit import coverage
from ldptest._audit.choices import CutsAudit, LevelAudit, RoundingAudit, SubsetAudit, UnaryAudit
from ldptest._audit.family import audit_family, spread
from ldptest._audit.hypercube import HypercubeAudit
from ldptest._audit.probe import KindAudit
from ldptest._audit.report import Family, Report
from ldptest._audit.sampling import Sender, python_client
from ldptest._audit.scores import BitAudit, LaplaceAudit
from ldptest_inference.course import Course
from ldptest_protocol.queries import Query
from ldptest_protocol.study import Study

FALSE_ALARM = 1e-6

KINDS: Mapping[str, type[KindAudit[Any]]] = {
    "unary": UnaryAudit,
    "subset": SubsetAudit,
    "level": LevelAudit,
    "cuts": CutsAudit,
    "rounding": RoundingAudit,
    "bit": BitAudit,
    "laplace": LaplaceAudit,
    "hypercube": HypercubeAudit,
}


def audit_study(
    study: Study,
    *,
    effort: float = 1,
    progress: Callable[[int, int], None] | None = None,
    sender: Sender = python_client,
    accepted: Collection[str] = KINDS,
) -> Report:
    """`effort` scales the samples. `progress` is told the families done, and their number.

    For another client, `sender` gives its views and `accepted` the kinds that it answers.
    """
    course = Course(study)
    kinds = {name: audit(study.domain, study.epsilon) for name, audit in KINDS.items()}
    planned = coverage.planned_queries(course)
    limits = {
        name: extremes
        for name in accepted
        if (extremes := kinds[name].extremes()) and extremes[0].protocol <= study.version
    }

    plan: list[tuple[str, Sequence[Query], Sequence[Query]]] = []
    for stage, (source, queries) in enumerate(planned.items()):
        for name in dict.fromkeys(query.kind for query in queries):
            alike = [query for query in queries if query.kind == name]
            plan.append((source, alike, spread(alike) if stage else alike))
    plan += [("limits", extremes, spread(extremes)) for extremes in limits.values()]

    families: list[Family] = []
    if progress:
        progress(0, len(plan))
    for source, family, sampled in plan:
        kind, share = kinds[family[0].kind], FALSE_ALARM / len(plan)
        families.append(audit_family(study, kind, source, family, sampled, share, effort, sender))
        if progress:
            progress(len(families), len(plan))

    return Report(
        passed=not any(family.violations for family in families),
        epsilon=study.epsilon,
        method=course.method,
        false_alarm=FALSE_ALARM,
        families=tuple(families),
        coverage=(
            "Round 1 is fixed by the specification, and all of its queries are sampled.",
            *([coverage.IN_WORDS] if len(planned) > 1 else []),
            "Limits stand for whatever else a client accepts for this domain, from any method or "
            "a lying aggregator.",
            *(f"Limits of {name}: {kinds[name].extremes_in_words()}." for name in limits),
        ),
    )
