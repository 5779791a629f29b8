"""People needed for 80% power: `auto` against the paper's tests, and against the best of all."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import geometric_mean

import scenarios
from ldptest import _baselines
from ldptest._simulation.engine import in_parallel
from ldptest_inference.procedures import catalogue
from ldptest_protocol.limits import MAX_GROUP_SIZE
from needed import Contest

SUITES = {
    "categorical": scenarios.categorical,
    "continuous": scenarios.continuous,
    "other": scenarios.other_shapes,
}
PAPER = ("interactive", "noninteractive")
CAP = 4
# A contest this close is measured afresh, or noise would pick the worst case.
CLOSE_TO_PAPER, FAR_BEHIND = 1.1, 1.2


def rivals_in(contest: Contest) -> list[str]:
    """Every private method and baseline that takes these values, but `auto`'s own."""
    atoms = contest.pair[0].atoms
    if atoms.ndim == 1:
        methods, baselines = [*catalogue.CATEGORICAL], _baselines.CATEGORICAL
    else:
        methods = [*catalogue.CONTINUOUS, "one-round"]
        baselines = _baselines.CONTINUOUS if atoms.shape[1] == 1 else {}
    return methods + [name for name, baseline in baselines.items() if baseline.private]


def best_of(contest: Contest, rivals: Sequence[str], auto: float, most: float) -> tuple[float, str]:
    best = math.inf, "none"
    for rival in rivals:
        if contest.may_suffice(rival, reach := min(best[0], most)):
            best = min(best, (contest.needed(rival, min(auto / 2, reach), reach), rival))
    return best


def measure(contest: Contest, hindsight: bool) -> tuple[float, float, str, float, str]:
    """The people that `auto` needs; and for the paper and for all rivals, the fewest and whose."""
    auto = contest.needed("auto")
    paper = best_of(contest, PAPER, auto, MAX_GROUP_SIZE)
    own = contest.method_of_auto(auto)
    rivals = [each for each in rivals_in(contest) if each not in (own, *PAPER) and hindsight]
    best = min(paper, best_of(contest, rivals, auto, auto))
    if auto / best[0] > FAR_BEHIND or paper[0] / auto < CLOSE_TO_PAPER:
        again = replace(contest, runs=4 * contest.runs, seed=contest.seed + 1000)
        auto, rival = (again.needed(name, auto / 2) for name in ("auto", best[1]))
        paper, best = (rival, best[1]) if best == paper else paper, (rival, best[1])
    return auto, *paper, *best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--runs", type=int, default=500, help="at the size that is found")
    parser.add_argument("--hindsight", action="store_true", help="also try every other method")
    arguments = parser.parse_args()
    cases = [(each, epsilon) for each in SUITES[arguments.suite]() for epsilon in each.epsilons]
    jobs = [
        partial(measure, Contest(each.pair, epsilon, arguments.runs, seed), arguments.hindsight)
        for seed, (each, epsilon) in enumerate(cases)
    ]
    print("scenario\tepsilon\tauto\tpaper\tpaper's better\tsaving\tbetter than auto\tauto / that")
    savings, losses = [], [1.0]
    for (each, epsilon), found in zip(cases, in_parallel(jobs), strict=True):
        auto, paper, better, best, winner = found
        savings.append(paper / auto)
        row = f"{each.name}\t{epsilon:g}\t{auto:.0f}\t{paper:.0f}\t{better}\t{savings[-1]:.2f}"
        if best < auto:
            losses.append(auto / best)
            row += f"\t{winner}\t{losses[-1]:.2f}"
        print(row, flush=True)
    mean = geometric_mean(min(CAP, saving) for saving in savings)
    print(f"Saving: geometric mean, each capped at {CAP}, {mean:.2f}. Worst: {min(savings):.2f}.")
    print(f"Largest loss to a method that was tried: {max(losses):.2f}.")


if __name__ == "__main__":
    main()
