"""People needed on skewed columns, over those that `multiscale` needs with close bounds."""

import argparse
from functools import partial
from statistics import geometric_mean

from columns import Column, add_file_option, gap_at, real_columns
from ldptest._simulation.engine import in_parallel
from needed import Contest

# Each is a method, and whether its bounds are close.
ENTRANTS = {
    "auto-loose": ("auto", False),
    "auto-close": ("auto", True),
    "shift-loose": ("shift", False),
    "one-round-loose": ("one-round", False),
    "one-round-close": ("one-round", True),
    "multiscale-loose": ("multiscale", False),
}
# A search gives up at this many times the yardstick.
MOST = 1000


def measure(
    column: Column, epsilon: float, entrants: list[str], runs: int, seed: int
) -> list[float]:
    """The yardstick's people, then each entrant's over those."""

    def contest(is_close: bool) -> Contest:
        bounds = column.close if is_close else column.loose
        return Contest(column.pair(bounds, gap_at(epsilon)), epsilon, runs, seed, bounds)

    people = contest(is_close=True).needed("multiscale")
    needs = (
        contest(is_close).needed(method, people / 3, MOST * people)
        for method, is_close in map(ENTRANTS.__getitem__, entrants)
    )
    return [people, *(need / people for need in needs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="at the size that is found")
    parser.add_argument("--epsilon", type=float, nargs="+", default=[1, 4])
    parser.add_argument("--entrants", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    add_file_option(parser)
    arguments = parser.parse_args()
    columns = real_columns(arguments.file)
    print("column", "epsilon", "multiscale-close", *arguments.entrants, sep="\t")
    for epsilon in arguments.epsilon:
        jobs = [
            partial(measure, column, epsilon, arguments.entrants, arguments.runs, seed)
            for seed, column in enumerate(columns)
        ]
        rows = []
        for column, (people, *ratios) in zip(columns, in_parallel(jobs), strict=True):
            rows.append(ratios)
            cells = (f"{ratio:.2f}" for ratio in ratios)
            print(column.name, f"{epsilon:g}", f"{people:.0f}", *cells, sep="\t", flush=True)
        for name, summary in (("geometric mean", geometric_mean), ("worst", max)):
            cells = (f"{summary(ratios):.2f}" for ratios in zip(*rows, strict=True))
            print(name, f"{epsilon:g}", "", *cells, sep="\t", flush=True)


if __name__ == "__main__":
    main()
