"""The power of studies of the size that `plan` recommends, with every person randomised.

Give the names of some cases to run only those.
"""

import sys
from functools import partial
from importlib import resources

import numpy as np

import ldptest
from ldptest._simulation.engine import in_parallel

RUNS, RUNS_PER_JOB = 500, 50


def labels(shares, generator, size):
    return generator.choice(len(shares), size, p=shares / np.sum(shares))


def bell(centre, spread, generator, size):
    return generator.normal(centre, spread, (size, len(centre)))


def resampled(values, generator, size):
    return generator.choice(values, size)


def of_shares(*shares, **options):
    draws = [partial(labels, np.array(each)) for each in shares]
    stated = {"shares": [np.array(each) / np.sum(each) for each in shares]}
    return draws, stated, {"categories": len(shares[0]), **options}


def of_spending(**options):
    with resources.as_file(resources.files("ldptest") / "data" / "randhie.csv") as file:
        table = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
    pilot = [table["spending"][table["age_group"] == name] for name in ("adult", "child")]
    return [partial(resampled, values) for values in pilot], {"pilot": pilot}, options


def of_bells(dimensions, **options):
    """A distance of 0.2, as `plan` assumes it."""
    shift = 0.2533 / 6 * (np.arange(dimensions) == 0)
    draws = [partial(bell, 0.5 + side * shift, 1 / 6) for side in (-1, 1)]
    return draws, {"distance": 0.2}, {"bounds": [(0, 1)] * dimensions, **options}


def cases():
    """How to draw each group, what `plan` alone is told, and the study's options."""

    def zipf(count):
        return (np.arange(1.0, count + 1) ** -power for power in (1, 0.6))

    higher, lower = [0.8, 0.2], [0.88, 0.12]
    looks = of_shares(higher, lower, epsilon=1, looks=5)
    arms = of_shares(higher, lower, lower, lower, epsilon=1)
    alternating = [1 + 0.3 * side * (-1) ** np.arange(1000) for side in (-1, 1)]
    normal = [partial(bell, [centre], 12) for centre in (42, 40)]
    return {
        "two rates": of_shares([0.81, 0.19], [0.84, 0.16], epsilon=1),
        "rates, 5 looks": looks,
        "rates, 3 arms": (arms[0], {"baseline": 0.12, "difference": 0.08, "arms": 3}, arms[2]),
        "zipf, d = 20": of_shares(*zipf(20), epsilon=2),
        "zipf, d = 128": of_shares(*zipf(128), epsilon=4),
        "d = 1,000": of_shares(*alternating, epsilon=4),
        "d = 1,000, epsilon 20": of_shares(*alternating, epsilon=20),
        "1-D": of_bells(1, epsilon=1),
        "2-D": of_bells(2, epsilon=2),
        "mean, one-sided": (
            normal,
            {"baseline": 40, "spread": 12, "difference": 2},
            {"bounds": (0, 100), "epsilon": 4, "question": "mean", "alternative": "greater"},
        ),
        "spending, loose": of_spending(bounds=(0, 40_000), epsilon=1),
        "spending, shift": of_spending(bounds=(0, 40_000), epsilon=1, question="shift"),
    }


def studies(draws, sizes, options, seed):
    """Whether each study names the first group, and the people that it asks."""
    generator, found = np.random.default_rng(seed), []
    for _ in range(RUNS_PER_JOB):
        groups = dict(enumerate(draw(generator, n) for draw, n in zip(draws, sizes, strict=True)))
        control = len(groups) - 1
        result = ldptest.compare_to_control(groups, control=control, rng=generator, **options)
        found.append((result.comparisons[0].reject, sum(result.people.values())))
    return found


def main() -> None:
    print("case\tepsilon\tpeople\tpromised\tmeasured\texpected people\tasked")
    for index, (name, (draws, stated, options)) in enumerate(cases().items()):
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        plan = ldptest.plan(**options, **stated, compare=False, rng=index)
        sizes, seeds = plan.people_needed, range(RUNS // RUNS_PER_JOB)
        jobs = [partial(studies, draws, sizes, options, (index, seed)) for seed in seeds]
        power, asked = np.concatenate(list(in_parallel(jobs))).mean(axis=0)
        row = name, plan.epsilon, sizes, plan.target_power, f"{power:.3f}"
        print(*row, sum(plan.expected_people or sizes), f"{asked:.0f}", sep="\t", flush=True)


if __name__ == "__main__":
    main()
