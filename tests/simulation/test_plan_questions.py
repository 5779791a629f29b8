import json
import math
from itertools import islice

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from click.testing import CliRunner
from scipy import stats

from ldptest import InvalidInputError, compare_to_control, plan
from ldptest._cli.plan import plan as command
from ldptest._cli.value_lists import join_pairs
from ldptest._planning import design
from ldptest._planning.rates import rate_power
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.laws import law_of
from ldptest._simulation.limits import QuickBit
from ldptest_inference.permutation.outcome import Resampling
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import u_test
from ldptest_protocol.queries import SubsetQuery, UnaryQuery

Z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)


@pytest.fixture(autouse=True)
def few_runs_on_one_worker(monkeypatch):
    monkeypatch.setattr(design, "_RUNS", 300)
    monkeypatch.setattr(design, "_ROUGH_RUNS", 40)
    monkeypatch.setattr(design, "_RUNS_FOR_EXPECTED_PEOPLE", 100)
    with joblib.parallel_config(n_jobs=1):
        yield


def alone(**arguments):
    return plan(**{"epsilon": 1, "compare": False} | arguments)


@pytest.mark.parametrize(
    ("sizes", "alternative"),
    [((500, 500), "two-sided"), ((331, 1200), "two-sided"), ((300, 700), "greater")],
)
def test_the_formula_for_rates_is_the_power_of_the_exact_test(sizes, alternative):
    (n, m), rates = sizes, np.array([0.27, 0.15])
    chances = 0.5 + math.tanh(0.75) * (rates - 0.5)
    ones, rest = np.ogrid[: n + 1, : m + 1]
    weights = stats.binom.pmf(ones, n, chances[0]) * stats.binom.pmf(rest, m, chances[1])
    power = 0
    for total in range(1, n + m):
        first = np.arange(max(0, total - m), min(n, total) + 1)
        if (weight := weights[first, total - first]).sum() > 1e-6:
            law, second = stats.hypergeom.pmf(first, n + m, total, n), total - first
            squared = first * (first - 1) / n / (n - 1) + second * (second - 1) / m / (m - 1)
            score = first if alternative == "greater" else squared - 2 * first * second / n / m
            power += weight @ ((score >= score[:, None] - 1e-12) @ law <= 0.05)
    assert rate_power(rates, sizes, 1.5, 0.05, alternative)[0] == pytest.approx(power, abs=0.005)


@pytest.mark.parametrize("scale", [1, 300])
def test_quick_tails_are_those_of_the_exact_law(scale):
    sizes, ones = (300 * scale, 500 * scale), 200 * scale
    law = stats.hypergeom(sum(sizes), ones, sizes[0])
    low, high = int(law.ppf(0.01)), int(law.isf(0.03))
    quick = QuickBit(sizes, np.array([[ones // 2]] * 2)).tails(low, high)
    assert float(quick) == pytest.approx(law.cdf(low) + law.sf(high - 1), rel=0.01)


@pytest.mark.parametrize(
    ("query", "epsilon", "people"),
    [
        (SubsetQuery(categories=40, size=11), 1, 5000),
        (UnaryQuery(categories=40), 4, 5000),
        (SubsetQuery(categories=200, size=1), 8, 150),
        (SubsetQuery(categories=200, size=1), 8, 12),
    ],
)
def test_the_limit_for_wide_views_gives_the_p_values_of_relabelling(query, epsilon, people):
    ranks, sizes = np.arange(1, query.width + 1), (people, 2 * people)
    pair = [Distribution.of_shares(ranks**-power) for power in (0.8, 0.77)]
    weights, resampling = 1 + 100 // ranks, Resampling(3999, False, Seed(0))

    def pvalue(rough, seed):
        law = law_of(query, epsilon, pair, 10**6, rough=rough)
        reports = law.draw(sizes, np.random.default_rng(seed)).between([0], 1)
        return float(u_test(reports, resampling, weights=weights).pvalue)

    telling = (seed for seed in range(200) if 0.01 < pvalue(True, seed) < 0.15)
    found = np.array([[pvalue(True, seed), pvalue(False, seed)] for seed in islice(telling, 4)])
    assert len(found) == 4
    np.testing.assert_allclose(found[:, 0], found[:, 1], rtol=0.2, atol=0.005)


def test_a_rate_may_be_stated_in_any_way():
    plans = [
        alone(shares=(0.12, 0.1)),
        alone(baseline=0.1, lift=0.2),
        alone(baseline=0.1, difference=0.02, categories=["no", "yes"]),
        alone(shares={"old": 0.1, "new": 0.12}, control="old"),
        alone(pilot=([1] * 6 + [0] * 4, [1] + [0] * 9), categories=2, lift=0.2),
    ]
    stated = {(each.people_needed, each.baseline, each.difference) for each in plans}
    assert stated == {(plans[0].people_needed, 0.1, 0.02)}
    one_sided = alone(baseline=0.1, lift=0.2, alternative="greater").people_needed[0]
    assert one_sided / plans[0].people_needed[0] == pytest.approx((2.487 / Z) ** 2, abs=0.01)


def test_sizes_follow_the_control_to_the_end():
    answer = alone(shares={"old": 0.1, "new": 0.2}, control="old", people=(3000, 1000))
    assert (answer.groups, answer.people) == (("new", "old"), (1000, 3000))
    assert answer.people_needed[1] == pytest.approx(3 * answer.people_needed[0], rel=0.01)


def test_a_mean_needs_what_its_one_bit_variance_says():
    answer = alone(bounds=(20, 120), question="mean", difference=-2, people=10_000)
    deviation = 50 / math.tanh(0.5)
    assert answer.people_needed[0] == pytest.approx(2 * (Z * deviation / 2) ** 2, rel=0.15)
    assert answer.smallest_difference == pytest.approx(-Z * deviation / 5000**0.5, rel=0.12)
    assert (answer.baseline, answer.difference, answer.warnings) == (70, -2, ())


def test_wide_bounds_are_blamed_and_other_questions_are_cheaper_than_the_mean(rng, monkeypatch):
    monkeypatch.setattr("ldptest._planning.planner._variations", lambda _: ())
    x, y = rng.lognormal([[3.5], [3]], 1, (2, 2000))
    answer = plan(epsilon=1, pilot=(x, y), bounds=(0, 10**5), question="mean")
    (warning,) = answer.warnings
    assert "limit this study" in warning and "With bounds of 0 to" in warning
    cheapest, _, dearest = answer.questions
    assert (cheapest.question, dearest.question) == ("shift", "mean")
    assert cheapest.people_needed[0] < 3000 and dearest.people_needed == answer.people_needed


def test_planned_arms_and_looks_hold_person_by_person(rng):
    rates = {"none": 0.2, "big": 0.7, "small": 0.4}
    options = {"epsilon": 2, "categories": 2, "control": "none", "looks": 3}
    answer = alone(shares=rates, **options)
    assert (answer.arm, answer.groups) == ("small", ("big", "small", "none"))
    assert answer.people_needed[2] == pytest.approx(2**0.5 * answer.people_needed[0], rel=0.02)
    named, asked, sizes = [], [], dict(zip(answer.groups, answer.people_needed, strict=True))
    for _ in range(150):
        groups = {name: rng.random(size) < rates[name] for name, size in sizes.items()}
        result = compare_to_control(groups, **options, rng=rng)
        named.append(result.comparisons[1].reject), asked.append(sum(result.people.values()))
    assert np.mean(named) == pytest.approx(0.8, abs=0.1)
    assert np.mean(asked) == pytest.approx(sum(answer.expected_people), rel=0.08)
    assert sum(answer.expected_people) < 0.95 * sum(answer.people_needed)


@pytest.mark.parametrize(
    "count",
    [
        lambda values: pd.Series(values).value_counts(dropna=False, normalize=True),
        lambda values: pd.Series(values).value_counts(dropna=False).reset_index(),
        lambda values: pl.Series("v", values).value_counts(),
        lambda values: pl.Series("v", values).value_counts().select("count", "v"),
        lambda values: pa.array(values).value_counts(),
    ],
)
@pytest.mark.parametrize(("no", "yes"), [(0, 1), ("no", "yes"), (False, True)])
def test_counts_from_any_library_are_matched_by_label(count, no, yes):
    answer = alone(shares=(count([yes] * 7 + [no] * 3), count([no] * 7 + [None] * 2 + [yes])))
    assert (answer.baseline, answer.difference) == (0.2, 0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"lift": 0.1, "categories": 2}, "^lift: needs a baseline"),
        ({"lift": 0.1, "difference": 0.1, "baseline": 0.2}, "not both"),
        ({"lift": 20, "baseline": 0.2}, "^lift: the rate cannot move from 0.2 to 4.2"),
        ({"lift": 0, "baseline": 0.2}, "^lift: it is too small"),
        ({"lift": 0.1, "baseline": 0}, "^baseline:"),
        ({"lift": 0.1, "baseline": 0.2, "alternative": "less"}, "^alternative: .* is above"),
        ({"shares": (0.1, 0.2), "alternative": "greater"}, "^alternative: .* x is below that of y"),
        ({"shares": (0.1, 0.2), "baseline": 0.1}, "^baseline:"),
        ({"shares": (0.1, 0.2), "arms": 2}, "^arms:"),
        ({"shares": [0.1] * 9}, "^shares:"),
        (
            {"shares": ({"a": 1, "b": 2}, {"a": 2, "c": 1}), "categories": ["a", "b"]},
            "^shares: 'c'",
        ),
        ({"shares": [np.eye(2), np.eye(2)]}, "^shares:"),
        ({"categories": 3, "difference": 0.1}, "^difference: needs a rate"),
        ({"bounds": (0, 9), "difference": 1, "baseline": 1, "spread": 4}, "^spread:"),
        ({"baseline": 0.1, "lift": 1, "arms": 8}, "^arms:"),
        ({"baseline": 0.1, "lift": 1, "arms": 2, "people": (9, 9)}, "^people:"),
        ({"baseline": 0.1, "lift": 1, "looks": 2, "method": "interactive"}, "^looks:"),
    ],
)
def test_a_bad_statement_names_its_cause(arguments, cause):
    with pytest.raises(InvalidInputError, match=cause):
        alone(**arguments)


@pytest.mark.parametrize(
    "stated",
    [
        "--baseline 10% --lift 20% --live",
        "--shares 0.12,0.1",
        "--shares 12% 10%",
        "--shares 88,12 90,10",
        "--shares 88,12 --shares 90,10",
        "--shares 0.1,0.12 --groups old,new --control old",
    ],
)
def test_the_command_takes_every_form(stated):
    words = join_pairs(command, f"--epsilon 1 --no-compare --json {stated}".split())
    done = CliRunner().invoke(command, words, catch_exceptions=False)
    assert json.loads(done.stdout)["difference"] == 0.02
