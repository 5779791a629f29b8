"""The audit passes the real randomisers, and finds faults that are planted in them."""

import json
import math
import typing

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from harness import ROOT
from ldptest._audit import FALSE_ALARM, KINDS, audit_study, coverage, family, sampling, scores
from ldptest._audit.probe import Probe
from ldptest._cli import main
from ldptest_inference.course import Course
from ldptest_inference.procedures import catalogue
from ldptest_protocol import randomness as sources
from ldptest_protocol.queries import (
    BitQuery,
    CutsQuery,
    HypercubeQuery,
    LaplaceQuery,
    LevelQuery,
    Query,
    RoundingQuery,
    SubsetQuery,
    UnaryQuery,
    laplace,
)
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.scores import SeriesScore
from ldptest_protocol.study import Study
from ldptest_protocol.thresholds import flip_threshold


def categories(size):
    return {"categories": [f"c{index}" for index in range(size)]}


LINE = {"bounds": [[0.0, 1.0]]}
SQUARE = {"bounds": [[0.0, 1.0]] * 2}


def plan(domain, method="auto", epsilon=1.0, **more):
    groups = [{"name": "a", "size": 3000}, {"name": "b", "size": 4000}]
    fields = {"name": "audit", "epsilon": epsilon, "method": method, "groups": groups}
    return Study.parse(fields | {"domain": domain} | more)


@pytest.fixture(autouse=True)
def repeatable(monkeypatch, randomness):
    monkeypatch.setattr(sources, "SECURE", randomness)


@pytest.fixture
def limits_of(monkeypatch):
    """Leave out the limits of all other kinds, to save time."""

    def keep(*kept):
        for name in KINDS.keys() - kept:
            monkeypatch.setattr(KINDS[name], "extremes", lambda self: [])

    return keep


def test_every_kind_of_query_has_an_audit_a_limit_and_a_planted_fault():
    classes = typing.get_args(typing.get_args(Query)[0])
    kinds = {query.model_fields["kind"].default for query in classes}
    assert kinds == set(KINDS) == {kind for kind, *_ in FAULTS.values()}
    at_limits = set()
    for domain in (plan(categories(5)).domain, plan(SQUARE).domain):
        for audit in KINDS.values():
            for query in audit(domain, 1.0).extremes():
                query.check(domain)
                at_limits.add(query.kind)
    assert at_limits == kinds


@pytest.mark.parametrize(
    ("domain", "method", "more"),
    [(categories(9), method, {}) for method in catalogue.CATEGORICAL]
    + [(LINE, method, {}) for method in catalogue.CONTINUOUS]
    + [(categories(9), method, {"protocol": 2}) for method in catalogue.CATEGORICAL_2]
    + [(LINE, method, {"protocol": 2}) for method in catalogue.CONTINUOUS_2]
    + [(LINE, "auto", {"question": question}) for question in catalogue.QUESTIONS]
    + [(SQUARE, "auto", {"protocol": 2})]
    + [(categories(3), "auto", {"question": "mean", "scores": [1, 2, 5]})],
)
def test_every_method_passes_in_every_round(domain, method, more, limits_of):
    limits_of()
    study = plan(domain, method, **more)
    report, course = audit_study(study, effort=0.05), Course(study)
    assert report.passed
    rounds = range(1, len(course.procedure.percents) + 1)
    assert {found.source for found in report.families} == {f"round {n}" for n in rounds}
    first = sum(found.sampled for found in report.families if found.source == "round 1")
    assert first == len({ask.query for ask in course.first_round.asks})
    for found in report.families:
        assert found.exact_loss == pytest.approx(1, abs=1e-6)
        assert found.sampled_loss > 0.3 or found.kind == "laplace"


@pytest.mark.parametrize(
    ("domain", "epsilon"),
    [(categories(2), 0.01), (categories(65), 20.0), (LINE, 20.0), (SQUARE, 0.01), (SQUARE, 2.0)],
)
def test_the_limits_pass(domain, epsilon):
    report = audit_study(plan(domain, "noninteractive", epsilon, protocol=2), effort=0.05)
    assert report.passed
    kinds = {found.kind for found in report.families}
    assert ("cuts" in kinds, "rounding" in kinds) == ("bounds" in domain, domain != SQUARE)
    assert all(0.99 * epsilon < found.exact_loss <= epsilon for found in report.families)


def test_each_arms_own_query_is_audited_and_rounds_between_looks_once(monkeypatch, limits_of):
    limits_of()
    groups = [{"name": name, "size": 3000} for name in "abcd"]
    study = plan(categories(40), groups=groups, control="a", enrolment="live", looks=4)
    first, later = audit_study(study, effort=0.05).families
    assert first.source.startswith("rounds 1 to ")
    assert later.source.endswith(f" to {Course(study).schedule.rounds}")
    assert later.queries > 20 and not later.violations
    monkeypatch.setattr(*overspends(LevelQuery, 1.5))
    assert not audit_study(study, effort=0.1).passed


def test_later_rounds_range_from_no_difference_to_a_large_one():
    _, second = coverage.planned_queries(Course(plan(categories(8), "interactive"))).values()
    largest = sorted(max(map(abs, query.score.values)) for query in second)
    assert largest[0] == 0 and largest[-1] > 1


def test_the_search_finds_the_ends_of_a_term():
    score = SeriesScore(terms=[(0, 7, 2, 1023)], coefficients=[1.0])
    assert score.evaluate(scores.farthest_inputs(score)) == pytest.approx([-(8**0.5), 8**0.5])


def after(query_class, damage):
    """A fault that changes the real randomiser's views."""
    real = query_class.randomise

    def randomise(self, values, epsilon, randomness):
        views = real(self, values, epsilon, randomness)
        damage(views, values)
        return views

    return query_class, "randomise", randomise


def overspends(query_class, factor):
    """A fault that the stated thresholds do not show."""
    real = query_class.randomise
    return query_class, "randomise", lambda q, v, epsilon, r: real(q, v, factor * epsilon, r)


def never_flips(place):
    def damage(views, values):
        views[:, place] = values == place

    return after(UnaryQuery, damage)


def ties_on_both_sides(self, corners, epsilon, randomness):
    """Uniform among the views with a lead >= 0, or among those with a lead <= 0."""
    side = np.where(randomness.equal_coins(self.threshold(epsilon), (len(corners),)), -1, 1)
    views, waiting = np.empty_like(corners), np.arange(len(corners))
    while waiting.size:
        views[waiting] = randomness.fair_bits(waiting.size, self.width)
        lead = 2 * (views[waiting] == corners[waiting]).sum(axis=1) - self.width
        waiting = waiting[lead * side[waiting] < 0]
    return views


def one_step_too_bold(self, values, epsilon):
    least = flip_threshold(epsilon) - 1
    return least + np.rint(self.position(values) * (SCALE - 2 * least)).astype(np.int64)


def lowest_bit_is_raw(views, values):
    views[:, -1] = values > 0


def sets_own_bit(views, values):
    views[np.arange(len(views)), values] = True


def reverses_people(views, values):
    views[:] = views[::-1].copy()


def cut_counts_as_above(self, values):
    return np.array(self.labels)[np.searchsorted(self.cuts[0], values[:, 0], side="right")]


def rounds_to_the_nearest(self, values, epsilon, randomness):
    return self.select((self.steps(values) + SCALE // 2) // SCALE, epsilon, randomness)


def zero_is_raw(views, values):
    views[values[:, 0] == 0] = np.arange(views.shape[1]) == 0


def without_far_tails(epsilon, real=laplace.noise_weights):
    return np.where(real(epsilon) > 2**20, real(epsilon), 0)


EXACT, SAMPLED, LAW = "thresholds allow", "samples show", "stated chance"
FAULTS = {
    "last bit never flipped": ("unary", never_flips(8), [SAMPLED, LAW]),
    "middle bit never flipped": ("unary", never_flips(4), [SAMPLED, LAW]),
    "epsilon for each bit": (
        "unary",
        (UnaryQuery, "threshold", lambda self, epsilon: flip_threshold(epsilon)),
        [EXACT, SAMPLED],
    ),
    "epsilon for each bit, unstated": ("unary", overspends(UnaryQuery, 2), [SAMPLED, LAW]),
    "views of other people": ("unary", after(UnaryQuery, reverses_people), [LAW]),
    "ties on both sides": (
        "hypercube",
        (HypercubeQuery, "randomise_corners", ties_on_both_sides),
        [SAMPLED, LAW],
    ),
    "rounded the wrong way": ("bit", (BitQuery, "thresholds", one_step_too_bold), [EXACT]),
    "bit overspends": ("bit", overspends(BitQuery, 1.3), [SAMPLED, LAW]),
    "lowest bit is raw": ("laplace", after(LaplaceQuery, lowest_bit_is_raw), [SAMPLED, LAW]),
    "noise has an end": ("laplace", (laplace, "noise_weights", without_far_tails), [EXACT]),
    "subset overspends": ("subset", overspends(SubsetQuery, 1.5), [SAMPLED, LAW]),
    "own category always sent": ("subset", after(SubsetQuery, sets_own_bit), ["malformed"]),
    "level overspends": ("level", overspends(LevelQuery, 1.3), [SAMPLED, LAW]),
    "level of the next category": (
        "level",
        (LevelQuery, "choices", lambda self, values: np.roll(self.labels, 1)[values]),
        [LAW],
    ),
    "cuts overspend": ("cuts", overspends(CutsQuery, 1.3), [SAMPLED, LAW]),
    "a cut counts as above": ("cuts", (CutsQuery, "choices", cut_counts_as_above), [LAW]),
    "cuts let zero through": ("cuts", after(CutsQuery, zero_is_raw), [SAMPLED, LAW]),
    "rounding overspends": ("rounding", overspends(RoundingQuery, 1.3), [SAMPLED, LAW]),
    "rounding has a bias": ("rounding", (RoundingQuery, "randomise", rounds_to_the_nearest), [LAW]),
    "rounding takes two levels' epsilon": (
        "rounding",
        (RoundingQuery, "threshold", lambda self, epsilon: SCALE - flip_threshold(epsilon)),
        [EXACT, SAMPLED],
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_found(name, monkeypatch, limits_of):
    kind, fault, signs = FAULTS[name]
    limits_of(kind)
    monkeypatch.setattr(*fault)
    domain = LINE if kind in ("hypercube", "cuts") else categories(9)
    study = plan(domain, "noninteractive", protocol=2)
    report = audit_study(study, effort=0.15)
    assert not report.passed
    assert {found.kind for found in report.families if found.violations} == {kind}
    said = " ".join(report.families[-1].violations)
    assert [sign for sign in (EXACT, SAMPLED, LAW, "malformed") if sign in said] == signs
    if name == "ties on both sides":
        assert 1.1 < report.families[-1].sampled_loss < math.log(1 + math.e)


def test_one_stuck_bit_among_4096_is_found(monkeypatch, limits_of):
    limits_of()
    monkeypatch.setattr(*never_flips(1234))
    (found,) = audit_study(plan(categories(4096), "noninteractive"), effort=0.1).families
    assert "bit 1234 is 1 in 0 of" in found.violations[0]


def test_another_client_is_judged_by_its_own_views():
    def sender(study, query, values):
        bolder = study.model_copy(update={"epsilon": 1.3})
        return sampling.python_client(bolder if query.kind == "rounding" else study, query, values)

    study = plan(categories(3), "subset", protocol=2)
    report = audit_study(study, effort=0.15, sender=sender, accepted=["rounding"])
    found = [(each.kind, bool(each.violations)) for each in report.families]
    assert found == [("subset", False), ("rounding", True)]


def test_a_biased_secure_generator_is_found(monkeypatch, limits_of, rng):
    limits_of()
    biased = Randomness(lambda count: rng.integers(240, size=count, dtype=np.uint8).tobytes())
    monkeypatch.setattr(sources, "SECURE", biased)
    assert not audit_study(plan(categories(3)), effort=0.2).passed


def test_the_bounds_are_clopper_and_pearsons():
    probe = Probe("", (), None, np.array([[0.9], [0.5]]), str)
    evidence = sampling.Evidence(sampling.Sample(probe, 1000, np.array([[900], [500]])), 1e-4)
    rare, even = (stats.binomtest(k, 1000).proportion_ci(1 - 2e-4) for k in (100, 500))
    assert evidence.least_loss() == pytest.approx(math.log(even.low / rare.high))
    assert evidence.departure() is None


def test_all_bounds_together_spend_the_stated_false_alarm(monkeypatch):
    spent = []

    def recording(sample, error):
        spent.append(2 * sample.counts.size * error)
        return sampling.Evidence(sample, error)

    monkeypatch.setattr(family, "Evidence", recording)
    audit_study(plan(categories(4)), effort=0.001)
    assert sum(spent) / FALSE_ALARM == pytest.approx(1)


def test_the_command(monkeypatch, limits_of, tmp_path):
    limits_of("laplace")

    def run(*arguments):
        return CliRunner().invoke(main, ["audit", *map(str, arguments)], catch_exceptions=False)

    example = ROOT / "examples/health.toml"
    passed = run(example)
    assert passed.exit_code == 0 and "Passed" in passed.stdout and "histories" in passed.stdout

    monkeypatch.setattr(laplace, "noise_weights", without_far_tails)
    failed = run(example)
    assert failed.exit_code == 1 and "Violation in limits, laplace" in failed.stdout
    failed = run(example, "--json")
    report = json.loads(failed.stdout)
    assert failed.exit_code == 1 and report["passed"] is False
    assert report["families"][-1]["exact_loss"] is None

    (tmp_path / "bad.toml").write_text("epsilon = 1")
    refused = run(tmp_path / "bad.toml")
    assert refused.exit_code == 1 and "[groups]" in refused.stderr and not refused.stdout
