"""The two clients accept the same studies, and read values and queries alike."""

import base64
import math

import numpy as np
import pytest
from pydantic import ValidationError

from harness import specification
from javascript import SUBSET, announcement
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.messages import Announcement
from ldptest_protocol.queries import CutsQuery, LevelQuery
from ldptest_protocol.queries.subset import inclusion_threshold
from ldptest_protocol.study import Study

LINE, PLANE = {"bounds": [[-5, 1e21]]}, {"bounds": [[0, 1], [1e-7, 2.5]]}
CUTS = {"kind": "cuts", "levels": 3, "labels": [0, 1, 2, 1, 0, 2], "cuts": [[0, 0.5], [1]]}
GRID = {"kind": "level", "levels": 4, "labels": [0, 1, 2, 3, 0, 1], "bins": [2, 3]}
ARMS = [{"name": name, "size": 300_000_000 if name in "AB" else 9} for name in "ABC"]

HONEST = [
    announcement(enrolment=None, name='é "\\ \u2028 😀', n_resamples=9, round_seconds=1e-7),
    announcement(
        {"kind": "level", "levels": 2, "labels": [0, 1]},
        domain={"categories": ["no", "yes"], "other": "no"},
        alternative="less",
        ends_at="2030-02-28T18:00:00.5+01:00",
        ticket_key="key\n",
        looks=3,
    ),
    announcement(
        asks=[
            {"query": SUBSET, "groups": ["A", "B"], "weight": 2},
            {"query": {"kind": "rounding", "levels": 4, "positions": [0, 0.5, 1]}, "groups": ["C"]},
        ],
        groups=ARMS,
        control="A",
        question="mean",
        scores=[1, 1, 2],
    ),
    announcement({"kind": "rounding", "levels": 2}, domain=LINE, question="shift", quantile=0.9),
    announcement(asks=[{"query": CUTS}, {"query": GRID}], domain=PLANE, value_name=["x", "y"]),
    announcement(
        CUTS | {"labels": [0, 1], "cuts": [[0.5]]}, domain=LINE, enrolment=None, protocol=2
    ),
]
STAND_INS = [
    *(None, True, {}, [], ["A"], [0, 1], "", " \u00a0", "\ufeff", "a\x85", "😀" * 200, "x" * 201),
    *("a", "A", "1", "mean", "shift", "greater", "holders", "finished", "rounding", "cuts"),
    *("2030-02-30T18:00:00Z", "2030-02-28T24:00:00Z", "2030-02-28t18:00:00z", "2030-02-28"),
    *(-1, 0, 1e-10, 0.005, 0.5, 1, 2, 3, 11, 17, 20.5, 33, 101, 4097, 10**6, 4 * 10**8, 10**16),
]


def variations(part):
    """Copies with one thing replaced, removed, repeated or added."""
    if isinstance(part, dict):
        yield part | {"unknown": None}
        for name, inner in part.items():
            yield {other: each for other, each in part.items() if other != name}
            yield from (part | {name: changed} for changed in [*STAND_INS, *variations(inner)])
    elif isinstance(part, list) and part:
        yield from (part[1:], [*part, part[-1]], part[::-1])
        yield from ([*part[:-1], changed] for changed in [*STAND_INS, *variations(part[-1])])


def as_python_reads(reply):
    """The study's digest, or None if it is refused."""
    try:
        announced = Announcement.model_validate(reply)
        if announced.round:
            announced.round.check(announced.study)
    except (ValidationError, InvalidInputError):
        return None
    return announced.study.digest


@pytest.mark.parametrize("honest", HONEST)
def test_the_same_announcements_are_accepted_with_the_same_digest(node, honest):
    # Every optional field is present, so that each is varied.
    study = dict.fromkeys(Study.model_fields.keys() - {"alpha"}) | {"alpha": 0.1} | honest["study"]
    varied = {name: honest[name] for name in ("state", "round", "needed")} | {"study": study}
    named = {name: honest[name] for name in ("id", "digest")}
    replies = [honest, *(named | each for each in variations(varied))]
    expected = [as_python_reads(reply) for reply in replies]
    assert expected[0] and 100 < expected.count(None) < len(replies) - 100
    found = node.digests(replies)
    assert [reply for reply, a, b in zip(replies, expected, found, strict=True) if a != b] == []


def test_thresholds_are_the_same_integers(any_node, rng):
    epsilons = [0.01, 20, math.log(2), math.log(3), *np.exp(rng.uniform(-4.6, 2.99, 500))]
    shapes = [(2, 1), (3, 1), (16, 1), (4096, 1), (4096, 2048), (1001, 269)]
    selections = [(*shape, float(epsilon)) for shape in shapes for epsilon in epsilons]
    assert any_node.thresholds(selections) == [inclusion_threshold(*each) for each in selections]


@pytest.mark.parametrize(
    ("categories", "values"),
    [
        (["0", "1"], [0, 1, -0.0, 1.0, "01", "1.0", True, False, "TRUE", 2, None, "yes"]),
        (["false", "true"], [False, True, 0, 1, " True "]),
        (["Café  noir", "tea", "Tea"], ["cafe\u0301 NOIR", "tea", "Tea", "TEA", "ｃａｆé noir"]),
        (["12345678901234567890", "__proto__"], ["12345678901234567891", "__proto__", "toString"]),
    ],
)
def test_labels_are_matched_alike(node, categories, values):
    domain = Categorical(categories=[*categories, "rest"], other="rest")
    expected = domain.encode(np.array(values, object))
    found = node.encode(domain.model_dump(), values)
    assert [each["point"][0] for each in found] == list(expected.values % domain.size)
    assert [each["fit"] == "adjusted" for each in found] == list(expected.adjusted)
    assert [each["fit"] == "missing" for each in found] == list(expected.missing)


def test_numbers_are_clipped_and_scaled_alike(node):
    domain = Continuous(bounds=[(-3, 7.7), (0, 1)])
    values = [[0.1, True], [-9, 0.5], [7.7, "1e-3"], [" 2.5 ", 1e308], [1, None], ["", 0]]
    expected, found = domain.encode(values), node.encode(domain.model_dump(), values)
    points, known = np.array([each["point"] for each in found]), ~np.isnan(expected.values)
    assert (points[known] == expected.values[known]).all()
    fits = ["exact", "adjusted", "exact", "adjusted", "missing", "missing"]
    assert [each["fit"] for each in found] == fits


def test_what_does_not_fit_is_answered_uniformly(node):
    unfit = [None, "unknown", {}, [1, 2], ""] * 600
    places = [each["point"][0] for each in node.encode({"categories": ["a", "b", "c"]}, unfit)]
    assert np.abs(np.bincount(places, minlength=3) - 1000).max() < 160
    places = [each["point"][0] for each in node.encode({"bounds": [[5, 6]]}, unfit)]
    assert np.abs(np.histogram(places, 3, (0, 1))[0] - 1000).max() < 160


@pytest.mark.parametrize("query", [CutsQuery(**CUTS), LevelQuery(**GRID)], ids=["cuts", "level"])
def test_values_on_and_beside_an_edge_fall_in_the_same_cell(node, query):
    edges = np.array([0, 1 / 3, 0.5, 2 / 3, 1])
    along = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, 1)])
    points = np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
    # At this epsilon a view is the person's own choice, but for a few times in a billion.
    study = specification(epsilon=20, protocol=2, domain={"bounds": [[0, 1], [0, 1]]})
    round_ = announcement(query.model_dump())["round"]
    views = [
        base64.b64decode(view)[0] for _, view in node.views(study, round_, "A", points.tolist())
    ]
    assert views == list(128 >> query.choices(points))


def test_a_group_is_dealt_to_its_own_asks_by_weight(node):
    shares = {"weight": 1}, {"weight": 50, "groups": ["B"]}, {"weight": 3, "groups": ["A"]}
    announced = announcement(asks=[{"query": SUBSET} | share for share in shares])
    dealt = [
        index for index, _ in node.views(announced["study"], announced["round"], "A", ["a"] * 2000)
    ]
    assert dealt.count(1) == 0 and abs(dealt.count(0) - 500) < 120
