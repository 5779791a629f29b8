"""The paper's tests against the power that an independent implementation measured.

That one made 4,000 runs a row. Ours run person by person, and again from each round's counts.
"""

import math

from ldptest._simulation.engine import rates
from ldptest._simulation.problems import paper_pair, trial_on
from ldptest_inference.permutation.seeds import Seed

RUNS = 4000
# Problem, categories or radius, epsilon, gamma, sizes; then the power without and with interaction.
REFERENCE = [
    ("l1", 8, 2, 0, (250, 250), 0.051, 0.038),
    ("l1", 8, 1, 0.9, (250, 250), 0.187, 0.344),
    ("l1", 8, 2, 0.75, (250, 250), 0.492, 0.678),
    ("l1", 8, 4, 0.5, (250, 250), 0.730, 0.729),
    ("l1", 8, 2, 0.75, (250, 1000), 0.761, 0.852),
    ("l1", 32, 2, 1, (250, 250), 0.137, 0.345),
    ("l2", 8, 0.5, 0.8, (250, 250), 0.255, 0.411),
    ("l2", 8, 2, 0.3, (250, 250), 0.553, 0.552),
    ("l2", 32, 2, 0.3, (250, 250), 0.371, 0.557),
    ("beta", 3, 2, 0, (500, 500), 0.049, None),
    ("beta", 3, 2, 0.6, (500, 500), 0.646, None),
    ("beta", 4, 2, 0.6, (500, 500), 0.367, None),
    ("tri", 2, 2, 0.8, (500, 500), 0.391, None),
    ("cos1", 3, 1, 0.8, (500, 1500), 0.290, None),
]


def main() -> None:
    rows, trials = [], []
    for problem, width, epsilon, gamma, sizes, *powers in REFERENCE:
        categorical = problem in ("l1", "l2")
        pair = paper_pair(problem, gamma, width if categorical else None)
        for method, power in zip(("noninteractive", "interactive"), powers, strict=True):
            if power is not None:
                rows.append((f"{method} {problem} {width} {epsilon} {gamma} {sizes}", power))
                options = {
                    "epsilon": epsilon,
                    "method": method,
                    "n_resamples": 199 if method == "noninteractive" else None,
                    "radius": None if categorical else width,
                }
                trials += [trial_on(pair, sizes, by_person=way, **options) for way in (True, False)]
    measured = rates(trials, RUNS, Seed(0))
    print("case\treference\tby person\tz\tby counts\tz")
    for case, power in rows:
        error = math.sqrt(2 * power * (1 - power) / RUNS)
        both = [next(measured).value for _ in range(2)]
        cells = [f"{value:.3f}\t{(value - power) / error:+.1f}" for value in both]
        print(case, power, *cells, sep="\t", flush=True)


if __name__ == "__main__":
    main()
