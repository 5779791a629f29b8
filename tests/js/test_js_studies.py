"""The JavaScript client answers whatever `auto` and the questions ask."""

import pytest

from harness import specification
from javascript import announcement
from ldptest._audit.coverage import planned_queries
from ldptest_inference.course import Course
from ldptest_protocol.study import Study

LINE = {"domain": {"bounds": [[0, 1000]]}}
PLANS = {
    "rate": {"domain": {"categories": ["no", "yes"]}},
    "categories": {"domain": {"categories": [str(index) for index in range(40)]}},
    "scores": {"question": "mean", "scores": [1, 2, 5]},
    "numbers": LINE,
    "one-round": LINE | {"method": "one-round"},
    "mean": LINE | {"question": "mean"},
    "shift": LINE | {"question": "shift"},
    "plane": {"domain": {"bounds": [[0, 1], [0, 1]]}},
}


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize(("size", "epsilon"), [(9, 0.5), (5000, 4.0)])
def test_every_planned_query_is_accepted(node, plan, size, epsilon):
    fields = specification(size, size, method="auto", enrolment="live", epsilon=epsilon)
    fields |= PLANS[plan]
    rounds = planned_queries(Course(Study.parse(fields))).values()
    asks = [{"query": query.model_dump()} for queries in rounds for query in queries]
    assert node.digest(announcement(asks=asks, **fields))


def test_visitors_finish_a_study_of_numbers_with_arms_and_looks(node, aggregator, tmp_path, rng):
    groups = [{"name": name, "size": 20} for name in "ABC"]
    design = {"groups": groups, "control": "A", "enrolment": "live", "looks": 2, "alpha": 0.01}
    study = aggregator.create(method="auto", epsilon=4.0, **design, **LINE)
    options = {"server": aggregator.url, "study": study.id, "token": study.token}
    statuses = []
    for person, group in enumerate("ABC" * 21):
        value = rng.uniform(0, 1000)
        own = options | {"ledger": str(tmp_path / str(person)), "digest": study.digest}
        statuses.append(node.answer(own, value, {"group": group})["status"])
    result = study.result()
    people = sum(result["people"].values())
    assert statuses == ["sent"] * people + ["closed"] * (63 - people)
    assert [each["group"] for each in result["comparisons"]] == ["B", "C"]
    rounds = study.get("/export").json()["rounds"]
    assert any("groups" in ask for closed in rounds for ask in closed["round"]["asks"])
