"""The simulated power at the difference for which the study page's form promises 80%.

Usage: python benchmarks/form_power.py [RUNS [CASE...]]
"""

import sys
from itertools import islice

import numpy as np

from ldptest._simulation.distributions import Distribution
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.course import Course
from ldptest_inference.sensitivity import sensitivity
from ldptest_protocol.study import Study

USUAL_RATE = 0.1
NUMBERS = {"domain": {"bounds": [[0, 1]]}}


def categories(count):
    return {"domain": {"categories": [f"c{index}" for index in range(count)]}}


CASES = {
    "rate": categories(2),
    "rate, one-sided": categories(2) | {"alternative": "greater"},
    "rate, five looks": categories(2) | {"enrolment": "live", "looks": 5},
    "mean": NUMBERS | {"question": "mean"},
    "median": NUMBERS | {"question": "shift"},
    "quantile 0.9": NUMBERS | {"question": "shift", "quantile": 0.9},
    "4 categories": categories(4),
    "16 categories": categories(16),
    "128 categories": categories(128),
    "numbers": NUMBERS,
    "two numbers": {"domain": {"bounds": [[0, 1]] * 2}},
    "three numbers": {"domain": {"bounds": [[0, 1]] * 3}},
}


def pair_apart(study, difference):
    """Two groups that differ by this much, in the way that the form assumes."""
    share = difference / 100
    if count := len(getattr(study.domain, "categories", ())):
        if count == 2:
            return [Distribution.of_shares([1 - p, p]) for p in (USUAL_RATE + share, USUAL_RATE)]
        signs = (-1) ** np.arange(count)
        return [Distribution.of_shares(1 + side * share * signs) for side in (1, -1)]
    if study.question == "mean":
        slope = 6 * difference
        densities = [lambda x, s=side: 1 + s * slope * (x - 0.5) for side in (1, -1)]
    else:
        from scipy.stats import norm

        move = share / norm.pdf(norm.ppf(study.quantile or 0.5)) / 2
        densities = [
            lambda x, s=side: norm.pdf(8 * (x - 0.5) - s * move * np.eye(x.shape[1])[0]).prod(
                axis=1
            )
            for side in (1, -1)
        ]
    return [Distribution.of_density(each, study.domain.dimensions) for each in densities]


def simulated_power(fields, epsilon, runs, people=20_000):
    groups = [{"name": "new", "size": people}, {"name": "old", "size": people}]
    study = Study.parse(
        {"name": "Power", "protocol": 2, "epsilon": epsilon, "groups": groups} | fields
    )
    difference = sensitivity(Course(study), USUAL_RATE).detectable(0.8)
    trial = StudyTrial(study, pair_apart(study, difference), rough=True)
    return np.mean(list(islice(trial(np.random.default_rng(0)), runs)))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    print("Case              epsilon 1  epsilon 2  epsilon 4")
    for name, fields in CASES.items():
        if len(sys.argv) <= 2 or name in sys.argv[2:]:
            powers = (simulated_power(fields, epsilon, runs) for epsilon in (1, 2, 4))
            print(f"{name:<16}" + "".join(f"{power:11.0%}" for power in powers), flush=True)
