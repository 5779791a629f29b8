"""Near 80% power: how often effects are covered, and how often a rejection's excludes zero."""

from functools import partial

import numpy as np

from cases import Case, from_command_line, print_table
from ldptest._simulation.engine import in_parallel


def measure(case: Case, runs: int) -> dict[str, float]:
    size = case.size()
    # Counts drawn from their normal limit have the wrong tails for exact intervals.
    results = case.results(size, runs, by_person=case.bounds is None and size < 6000)
    effects = [result.effect for result in results if result.effect]
    assert len(effects) == runs
    covered = [case.covered(effect) for effect in effects]
    tested = [effect.tested or effect for effect in effects]
    clear = [
        effect.difference.low > 0 or effect.difference.high < 0
        for effect, result in zip(tested, results, strict=True)
        if result.reject
    ]
    events = {name: [each[name] for each in covered] for name in covered[0]} | {
        "tested difference": [case.covered(effect)["difference"] for effect in tested],
        "all estimates": [
            all(all(case.covered(each).values()) for each in result.estimates) for result in results
        ],
        "power": [result.reject for result in results],
        "excludes zero": clear,
    }
    return {name: float(np.mean(each)) for name, each in events.items()}


def main() -> None:
    cases, runs = from_command_line(__doc__)
    print_table(cases, in_parallel([partial(measure, case, runs) for case in cases]))


if __name__ == "__main__":
    main()
