import json
import math

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness import ldptest
from ldptest import plan, two_sample_test
from ldptest._planning.shares import read_shares


@pytest.fixture(autouse=True)
def one_worker():
    with joblib.parallel_config(n_jobs=1):
        yield


def textbook_people(first, second, epsilon):
    """Two proportions after randomised response, by the normal approximation."""
    gain = math.tanh(epsilon / 2)
    rate = 0.5 + gain * ((first + second) / 2 - 0.5)
    z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)
    return 2 * rate * (1 - rate) * (z / (gain * (first - second))) ** 2


def test_two_rates_need_what_the_textbook_says():
    answer = plan(epsilon=1, shares=(0.19, 0.182), people=45_000)
    # 12% of the people is the promised 5 points of power.
    assert answer.people_needed[0] == pytest.approx(textbook_people(0.19, 0.182, 1), rel=0.12)
    assert not answer.enough and answer.power == pytest.approx(0.21, abs=0.04)
    shown = textbook_people(0.19, 0.19 - answer.smallest_distance, 1)
    assert shown == pytest.approx(45_000, rel=0.15)
    rows = {(each.method, each.epsilon): each.people_needed[0] for each in answer.alternatives}
    assert rows["subset", None] == pytest.approx(textbook_people(0.19, 0.182, 50), rel=0.3)
    assert rows["subset", None] <= rows["subset", 4] < rows["subset", 2]
    assert rows["subset", 0.5] > rows["noninteractive", 1] > answer.people_needed[0]


def test_a_study_of_the_planned_size_has_the_planned_power(rng):
    shares = [0.5, 0.3, 0.2], [0.3, 0.3, 0.4]
    sizes = plan(epsilon=1.5, shares=shares, ratio=3, power=0.6, compare=False).people_needed
    assert sizes[1] == pytest.approx(3 * sizes[0], rel=0.02)

    def rejects():
        x, y = (rng.choice(3, size, p=p) for size, p in zip(sizes, shares, strict=True))
        return two_sample_test(x, y, epsilon=1.5, categories=3, rng=rng).reject

    assert np.mean([rejects() for _ in range(400)]) == pytest.approx(0.6, abs=0.08)


def test_a_pilot_that_shows_only_noise_is_called_out(rng):
    options = {"epsilon": 1, "bounds": [(0, 1)], "method": "noninteractive", "compare": False}
    x, y = rng.random((2, 300))
    assert "Chance alone" in plan(pilot=(x, y), **options).warnings[0]
    clear = plan(pilot=(x, y**4), **options)
    assert clear.people == (300, 300) and not clear.warnings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"categories": 3}, "give the difference"),
        ({"distance": 0.1}, "categories and bounds"),
        ({"shares": (0.2, 0.2)}, "shares: the two groups are the same"),
        ({"shares": (20, 25)}, "shares: none may be negative"),
        ({"shares": ([0.5, 0.5], [0.2, 0.3, 0.5])}, "equally long"),
        ({"shares": ([0.5, 0.2], [0.2, 0.8])}, "add up to 0.7"),
        ({"shares": (0.2, 0.3), "categories": 3}, "one a category"),
        ({"shares": (0.2, 0.3), "power": 80}, "power"),
        ({"shares": (0.2, 0.3), "people": 1}, "people"),
        ({"shares": (0.2, 0.3), "method": "local"}, "method"),
        ({"shares": (0.2, 0.3), "epsilon": 0}, "epsilon"),
        ({"categories": 2, "distance": float("nan")}, "distance"),
        ({"categories": 2, "pilot": ([0, 1], [0, 2])}, "pilot"),
    ],
)
def test_a_bad_question_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        plan(**{"epsilon": 1} | arguments)


def test_the_command_says_when_a_pilots_people_are_too_few(tmp_path):
    rows = ["old,yes"] * 1900 + ["old,no"] * 8100 + ["new,yes"] * 1750 + ["new,no"] * 8250
    (tmp_path / "pilot.csv").write_text("\n".join(["arm,stayed", *rows]))
    reading = ["--group-column", "arm", "--column", "stayed"]
    done = ldptest("plan", tmp_path / "pilot.csv", *reading, "--epsilon", 1, "--no-compare")
    assert "cannot be reliably seen at epsilon 1" in done.stdout
    assert "80% power at epsilon 1 needs 7" in done.stdout


def test_the_command_gives_the_smallest_distance_as_json():
    stated = ["--categories", 2, "--people", 10_000, "--epsilon", 1]
    answer = json.loads(ldptest("plan", *stated, "--no-compare", "--json").stdout)
    half = answer["smallest_distance"] / 2
    assert textbook_people(0.5 - half, 0.5 + half, 1) == pytest.approx(10_000, rel=0.1)


def test_shares_with_labels_are_matched_by_label():
    first, second = pd.Series(["a"] * 6 + ["b"] * 4), pd.Series(["b"] * 6 + ["a"] * 3 + ["c"])
    for shares in (
        (first.value_counts(), second.value_counts()),
        ({"a": 0.6, "b": 0.4}, {"c": 0.1, "b": 0.6, "a": 0.3}),
    ):
        weights = [group.weights for group in read_shares(shares, None)[0]]
        np.testing.assert_allclose(weights, [[0.6, 0.4, 0], [0.3, 0.6, 0.1]])
