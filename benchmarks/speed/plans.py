"""The time of `ldptest plan`, start-up included, beside the first release."""

import resource
import subprocess

import bench

CASES = {
    "two rates": ["--shares", "0.19", "0.17"],
    "1,000 categories": ["--categories", "1000", "--distance", "0.1"],
}


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds(command):
    """On the clock, and on all processors together."""
    before = processor_seconds()
    elapsed, _ = bench.timed(lambda: subprocess.run(command, check=True, capture_output=True))
    return elapsed, processor_seconds() - before


def main():
    parser = bench.options(__doc__)
    parser.add_argument("--runs", type=int, default=3, help="the best of this many counts")
    parser.add_argument("--case", choices=CASES, action="append")
    chosen = parser.parse_args()
    with bench.first_release() as release:
        commands = release.ldptest, bench.LDPTEST
        for command in commands:
            seconds([*command, "plan", "--help"])
        for name in chosen.case or CASES:
            arguments = ["plan", "--epsilon", "1", *CASES[name]]
            runs = [[seconds([*each, *arguments]) for each in commands] for _ in range(chosen.runs)]
            for place, kind in enumerate(("clock", "processor")):
                old, new = (min(run[side][place] for run in runs) for side in (0, 1))
                print(f"{name}, {kind} time: {old:.2f} s in the first release, {new:.2f} s here")
                bench.judge(f"{name}, times as fast by {kind} time", old / new, at_least=3)
    bench.conclude()


if __name__ == "__main__":
    main()
