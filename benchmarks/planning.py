"""The power of studies of the size that `plan` recommends, with every person randomised."""

import numpy as np

import ldptest
from ldptest._planning.effects import ShiftedBell, SpreadEvenly
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.engine import rates
from ldptest._simulation.problems import trial_on
from ldptest_inference.permutation.seeds import Seed

RUNS = 500


def main() -> None:
    rank = np.arange(1.0, 21)
    zipf = tuple(Distribution.of_shares(rank**-power) for power in (1, 0.6))
    sparse = tuple(Distribution.of_shares(np.arange(1.0, 129) ** -power) for power in (1, 0.6))
    rates_pair = tuple(Distribution.of_shares([rate, 1 - rate]) for rate in (0.19, 0.16))
    cases = [
        ("two rates", rates_pair, {"epsilon": 1}),
        ("zipf, d = 20", zipf, {"epsilon": 2, "ratio": 4, "power": 0.9}),
        ("zipf, d = 128", sparse, {"epsilon": 4}),
        ("d = 8", SpreadEvenly(None, 8).at(0.2), {"epsilon": 4, "categories": 8, "power": 0.6}),
        ("1-D", ShiftedBell(None, 1).at(0.2), {"epsilon": 1, "bounds": [(0, 1)]}),
        ("2-D", ShiftedBell(None, 2).at(0.2), {"epsilon": 2, "bounds": [(0, 1)] * 2}),
    ]
    print("difference\toptions\tpeople\tpromised\tmeasured")
    for index, (name, pair, options) in enumerate(cases):
        has_domain = "categories" in options or "bounds" in options
        effect = {"distance": 0.2} if has_domain else {"shares": [each.weights for each in pair]}
        plan = ldptest.plan(**options, **effect, compare=False, rng=index)
        trial = trial_on(
            pair, plan.people_needed, by_person=True, epsilon=plan.epsilon, method=plan.method
        )
        (rate,) = rates([trial], RUNS, Seed(index))
        row = name, options, plan.people_needed, plan.target_power, f"{rate.value:.3f}"
        print(*row, sep="\t", flush=True)


if __name__ == "__main__":
    main()
