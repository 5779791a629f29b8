"""Two tests in memory, beside the first release: the permutation test, and 4,096 categories."""

import json
import subprocess
import sys
import time

import numpy as np

import ldptest

PEOPLE = 100_000


def permutation():
    x, y = np.random.default_rng(0).random((2, PEOPLE, 64)) < 0.38
    return lambda: ldptest.permutation_test(x, y, n_resamples=999, rng=0)


def categories(rng):
    x, y = np.random.default_rng(0).integers(4096, size=(2, PEOPLE))
    ldptest.two_sample_test(x[:2000], y[:2000], epsilon=1.0, categories=4096)
    return lambda: ldptest.two_sample_test(x, y, epsilon=1.0, categories=4096, rng=rng)


# How each is prepared, the runs of it in one process, and the least gain.
WORK = {
    "permutation test": (permutation, 10, 2),
    "4,096 categories, seeded": (lambda: categories(0), 1, 3),
    "4,096 categories": (lambda: categories(None), 1, 3),
}


def fastest(name):
    """Seconds on the clock and of processor time."""
    prepare, runs, _ = WORK[name]
    work, times = prepare(), []
    for _ in range(runs):
        began = np.array([time.perf_counter(), time.process_time()])
        work()
        times.append([time.perf_counter(), time.process_time()] - began)
    return np.min(times, axis=0).tolist()


def main():
    # The first release runs this file too, and cannot import its neighbours.
    import bench

    parser = bench.options(__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    repeats = parser.parse_args().repeats
    with bench.first_release() as release:
        for name, (_, _, gain) in WORK.items():
            commands = [
                [*python, __file__, "--time", name] for python in (release.python, [sys.executable])
            ]
            times = [
                [json.loads(subprocess.check_output(command)) for command in commands]
                for _ in range(repeats)
            ]
            released, own = np.min(times, axis=0)
            for side, (clock, processor) in (("first release", released), ("this one", own)):
                print(f"{name}, {side}: {clock:.3f} s, and {processor:.3f} s of processor time")
            bench.judge(f"{name}, times as fast", released[0] / own[0], at_least=gain)
    bench.conclude()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        print(json.dumps(fastest(sys.argv[2])))
    else:
        main()
