"""The privacy audit, on views that the JavaScript client makes with its real generator."""

import base64

import pytest

from harness import specification
from ldptest._audit import FALSE_ALARM, KINDS
from ldptest._audit.family import audit_family
from ldptest_protocol.domains import Categorical
from ldptest_protocol.queries import CutsQuery, LevelQuery, RoundingQuery, SubsetQuery
from ldptest_protocol.study import Study

NINE = {"categories": list("abcdefghi")}
LINE, PLANE = {"bounds": [[0, 1]]}, {"bounds": [[0, 1], [0, 1]]}


def audit(node, domain, query, greed=1):
    """Gives the client `greed` times the epsilon that it is audited for."""

    def sender(study, query, values):
        is_label = isinstance(study.domain, Categorical)
        raw = [study.domain.categories[each] for each in values] if is_label else values.tolist()
        fields = study.model_dump(mode="json") | {"epsilon": greed * study.epsilon}
        round_ = {"number": 1, "percent": 100, "asks": [{"query": query.model_dump(mode="json")}]}
        return b"".join(base64.b64decode(view) for _, view in node.views(fields, round_, "A", raw))

    study = Study.parse(specification(method="auto", protocol=2, domain=domain))
    kind = KINDS[query.kind](study.domain, study.epsilon)
    return audit_family(study, kind, "", [query], [query], FALSE_ALARM, 0.02, sender)


@pytest.mark.parametrize(
    ("domain", "query"),
    [
        (NINE, SubsetQuery(categories=9, size=3)),
        (PLANE, LevelQuery(levels=2, labels=[0, 1, 1, 0, 1, 0], bins=[2, 3])),
        (LINE, CutsQuery(levels=3, labels=[0, 1, 2, 0], cuts=[[0, 5e-324, 0.7]])),
        (LINE, RoundingQuery(levels=3)),
        (NINE, RoundingQuery(levels=2, positions=[index / 8 for index in range(9)])),
    ],
    ids=lambda given: getattr(given, "kind", ""),
)
def test_each_kind_of_query_passes(node, domain, query):
    family = audit(node, domain, query)
    assert not family.violations and family.sampled_loss > 0.5


def test_a_client_with_too_little_noise_would_fail(node):
    assert audit(node, LINE, RoundingQuery(levels=2), greed=1.4).violations
