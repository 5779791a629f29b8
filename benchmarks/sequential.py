"""Looks beside the online A/B test of Waudby-Smith, Wu and Ramdas, on two rates.

Each test is given the fewest people at which it has 80% power, two-sided at alpha 0.05.
"""

import argparse
import math
from itertools import islice

import numpy as np

from ldptest._baselines.sequential import OnlineTest, stopping_time
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.problems import trial_on
from ldptest._simulation.search import Search
from ldptest_inference.course import Course
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.replies import people_by_group

ALPHA, POWER = 0.05, 0.8
# The two rates, and epsilon.
SCENARIOS = [(0.19, 0.16, 1.0), (0.19, 0.16, 4.0), (0.6, 0.5, 1.0)]
# The difference as a multiple of the planned one.
MULTIPLES = (1, 2, 0)
# What the online test may be tuned for, as parts of the people that it is likely to need.
TUNINGS = (0.25, 0.5, 1, 2)


def with_looks(first, second, epsilon, looks, runs):
    """The most people a group, and at each multiple the rejections and the people used."""

    def trial(people, multiple=1):
        rates = second + multiple * (first - second), second
        pair = [Distribution.of_shares([1 - rate, rate]) for rate in rates]
        return trial_on(pair, (round(people),) * 2, epsilon=epsilon, alpha=ALPHA, looks=looks)

    most, outcomes = Search(trial, 100, 1e7, POWER, 2 * runs, Seed(looks))().value, []
    for multiple in MULTIPLES:
        simulated = trial(most, multiple)
        studies = simulated.runs(Course(simulated.study), np.random.default_rng(multiple))
        each = [
            (decision.rejects, np.mean(people_by_group(transcript)))
            for transcript, decision in islice(studies, runs)
        ]
        outcomes.append(np.mean(each, axis=0))
    return most, outcomes


def online(first, second, epsilon, centred, runs):
    """As `with_looks`, with the best tuning. `centred` moves the values to -1 and 1 first."""
    rng, low = np.random.default_rng(0), -1 if centred else 0

    def stops(multiple, tests, people):
        rates = np.array([second + multiple * (first - second), second])
        # The views are independent, and each is a 1 with this chance.
        chance = tests[0].chances(low + (1 - low) * rates, np.array([True, False])).mean()
        margins = [test.margins(people) for test in tests]
        paths = (tests[0].estimates(rng.random(people) < chance) for _ in range(runs))
        return np.array([[stopping_time(path, own) for own in margins] for path in paths]).T

    # Where the expected views are four standard errors from one half.
    likely = (8 / ((1 - low) * (first - second) * math.tanh(epsilon / 2))) ** 2
    tests = [OnlineTest(epsilon, ALPHA, part * likely) for part in TUNINGS]
    needed = np.quantile(stops(1, tests, round(1.2 * likely)), POWER, axis=1, method="higher")
    best, most = tests[needed.argmin()], int(needed.min())
    times = [stops(multiple, [best], most) for multiple in MULTIPLES]
    return most / 2, [(np.mean(own <= most), np.minimum(own, most).mean() / 2) for own in times]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    print("rates\tepsilon\ttest\tmost\tpower\tused\tused at twice\tfalse rejections")
    for first, second, epsilon in SCENARIOS:
        for name, measure, option in [
            ("one look", with_looks, 1),
            ("five looks", with_looks, 5),
            ("online", online, False),
            ("online, centred", online, True),
        ]:
            most, (planned, twice, none) = measure(first, second, epsilon, option, runs)
            print(
                f"{first:.0%}, {second:.0%}\t{epsilon:g}\t{name}\t{most:.0f}\t{planned[0]:.3f}",
                f"{planned[1]:.0f}\t{twice[1]:.0f}\t{none[0]:.3f}",
                sep="\t",
                flush=True,
            )


if __name__ == "__main__":
    main()
