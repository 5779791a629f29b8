"""Which protocol a specification is, and the combinations that are refused."""

import json

import pytest

from harness import specification
from ldptest import InvalidInputError
from ldptest_inference.course import Course
from ldptest_protocol.queries import CutsQuery, LevelQuery
from ldptest_protocol.rounds import Ask, Round
from ldptest_protocol.study import Study

NUMBERS = {"domain": {"bounds": [[0, 10]]}}
THREE = {"groups": [{"name": name, "size": 50} for name in "ABC"]}
RELEASED_KEYS = {"name", "epsilon", "alpha", "method", "groups", "domain", "round_seconds"} | {
    "n_resamples",
    "radius",
    "smoothness",
    "beta",
    "truncation_constant",
}


def parse(**fields):
    return Study.parse(specification(method="auto") | fields)


@pytest.mark.parametrize("fields", [{}, {"protocol": 1}, {"protocol": None, "looks": None}])
def test_protocol_1_is_written_as_it_was_released(fields):
    study = parse(**fields)
    assert json.loads(study.model_dump_json()).keys() == RELEASED_KEYS
    assert (study.version, study.digest) == (1, parse().digest)
    assert Course(study).first_round.model_dump()["asks"][0].keys() == {"query", "weight"}


@pytest.mark.parametrize(
    "fields",
    [{"protocol": 2}, {"question": "distribution"}, {"enrolment": "holders"}, {"control": "A"}],
)
def test_any_new_field_makes_protocol_2(fields):
    study = parse(**fields)
    assert study.model_dump()["protocol"] == 2 and study.digest != parse().digest
    assert Study.model_validate_json(study.model_dump_json()).digest == study.digest


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"protocol": 3}, "protocol"),
        ({"protocol": 1, "control": "A"}, "control needs protocol 2"),
        (THREE, "control: name the group"),
        ({"control": "Z"}, "control: must be"),
        ({"question": "mean"}, "scores: the mean needs a number for each of the 3"),
        ({"question": "mean", "scores": [1, 1, 1]}, "not all the same"),
        ({"scores": [1, 2, 3]}, "scores: apply to"),
        ({"question": "shift"}, "needs numbers"),
        ({"question": "mean", "domain": {"bounds": [[0, 1], [0, 1]]}}, "one number a person"),
        ({"question": "mean", "method": "local", **NUMBERS}, "a method of its own"),
        ({"method": "mean", **NUMBERS}, "is a question"),
        ({"quantile": 0.9, **NUMBERS}, "quantile: applies to"),
        ({"alternative": "less"}, "a direction needs"),
        (
            {"alternative": "less", "method": "interactive", "domain": {"categories": ["a", "b"]}},
            "has no direction",
        ),
        ({"looks": 3}, 'looks: applies to enrolment "live"'),
        ({"ends_at": "2099-01-01T00:00:00Z"}, 'ends_at: applies to enrolment "live"'),
        ({"enrolment": "live", "ends_at": "2099-01-01T00:00:00"}, "with its zone"),
        ({"enrolment": "live", "ends_at": "2099-02-30T00:00:00Z"}, "ends_at"),
        ({"domain": {"bounds": [[0, 1e308]]}}, "bounds: must be at most 1e.300"),
        ({"question": "mean", "domain": {"bounds": [[0, 1e160]]}}, "bounds: must be at most"),
        ({"question": "shift", "domain": {"bounds": [[0, 5e-324]]}}, "bounds: must be at least"),
        ({"question": "mean", "alternative": "less", "alpha": 0.6, **NUMBERS}, "below 0.5"),
        ({"value_name": ["a", "b"]}, "value_name: expected 1"),
    ],
)
def test_a_combination_that_cannot_work_is_refused(fields, message):
    with pytest.raises(InvalidInputError, match=message):
        Course(parse(**fields))


@pytest.mark.parametrize(
    ("fields", "ask", "message"),
    [
        (NUMBERS, Ask(query=CutsQuery(levels=2, labels=[0, 1], cuts=[[0.5]])), "later protocol"),
        ({}, Ask(query=LevelQuery(levels=2, labels=[0, 1, 1]), groups=["A", "B"]), "later"),
        (
            {"protocol": 2},
            Ask(query=LevelQuery(levels=2, labels=[0, 1, 1]), groups=["A"]),
            "no query",
        ),
        (
            {"protocol": 2},
            Ask(query=LevelQuery(levels=2, labels=[0, 1, 1]), groups=["Z"]),
            "not have",
        ),
    ],
)
def test_a_round_that_does_not_fit_its_study_is_refused(fields, ask, message):
    with pytest.raises(InvalidInputError, match=message):
        Round(number=1, percent=100, asks=[ask]).check(parse(**fields))
