"""Compare the baselines with eummd 0.0.2 and privateAB 0.0.2, on the same data and views.

Neither is a dependency. docs/baselines.md says how to run this in an environment of its own.
"""

import itertools
import sys
from collections.abc import Iterator

import eummd
import numpy as np
import torch
from privateAB.discretizer import discretizer
from privateAB.server import server_ell2, server_multinomial_genrr

from ldptest._baselines import Setting, chi_square, mmd, unary_bins
from ldptest_protocol.queries.subset import cells_of
from ldptest_protocol.views import unpack

SIZES = [(10, 13), (250, 250), (500, 1500)]
EPSILONS = [0.5, 1.0, 2.0, 4.0]
REPEATS = 5
CPU = torch.device("cpu")

# What is compared, our number and theirs.
Pair = tuple[str, float, float]

TOLERANCES = {
    "MMD statistic": 1e-9,
    "MMD bandwidth": 1e-9,
    # privateAB computes this one in single precision.
    "Chi-square on randomised responses": 1e-4,
    "U-statistic on binned unary views": 1e-9,
    "Values put in another bin": 0,
}


def compare_mmd(x: np.ndarray, y: np.ndarray) -> Iterator[Pair]:
    pooled, theirs = mmd.Pooled(x, y), eummd.eummd(x, y, pval=False)
    yield "MMD statistic", pooled.statistic(), theirs["stat"]
    yield "MMD bandwidth", pooled.bandwidth, 1 / theirs["beta"]


def their_statistic(server: type, views: list[np.ndarray], setting: Setting) -> float:
    theirs = server(setting.epsilon)
    tensors = [torch.tensor(group, dtype=torch.int64) for group in views]
    theirs.load_private_data_multinomial(*tensors, setting.categories, CPU, CPU)
    return float(theirs.get_original_statistic())


def compare_private_ab(
    x: np.ndarray, y: np.ndarray, setting: Setting, rng: np.random.Generator
) -> Iterator[Pair]:
    cells = [cells_of(values[:, None], (setting.width,)) for values in (x, y)]
    their_cells, _ = discretizer(CPU).transform(torch.tensor(y), setting.width)
    yield "Values put in another bin", 0, np.count_nonzero(their_cells.numpy() != cells[1])

    responses = [chi_square.respond(values, setting, rng) for values in cells]
    ours = chi_square.statistic(chi_square.tabulate(*responses, setting.width), centred=False)
    theirs = their_statistic(server_multinomial_genrr, responses, setting)
    yield "Chi-square on randomised responses", ours, theirs

    packed = [unary_bins.respond(values, setting, rng) for values in (x, y)]
    ours = unary_bins.compare(*packed, setting, rng).statistic
    theirs = their_statistic(server_ell2, [unpack(p, setting.width) for p in packed], setting)
    yield "U-statistic on binned unary views", ours, theirs


def pairs(rng: np.random.Generator) -> Iterator[Pair]:
    for (n, m), epsilon, _ in itertools.product(SIZES, EPSILONS, range(REPEATS)):
        x, y = rng.random(n), rng.random(m) ** 1.5
        yield from compare_mmd(x, y)
        yield from compare_mmd(mmd.add_noise(x, epsilon, rng), mmd.add_noise(y, epsilon, rng))
        for width in (4, 32):
            yield from compare_private_ab(x, y, Setting(epsilon, 0.05, 19, width), rng)


def main() -> None:
    differences: dict[str, list[float]] = {name: [] for name in TOLERANCES}
    for name, ours, theirs in pairs(np.random.default_rng(0)):
        differences[name].append(abs(ours - theirs))
    print("| Compared | Cases | Largest difference |\n|---|---|---|")
    for name, found in differences.items():
        print(f"| {name} | {len(found)} | {np.max(found):.2g} |")
    if not all(np.max(found) <= TOLERANCES[name] for name, found in differences.items()):
        sys.exit("A baseline differs from its peer.")


if __name__ == "__main__":
    main()
