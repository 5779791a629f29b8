"""One view a request from 64 clients, each acknowledged on disk, beside an empty route."""

import statistics
import sys

import bench
import load

CLIENTS = 64
# Short turns, so that a change in the machine's speed meets both sides.
TURNS = 15

if __name__ == "__main__":
    parser = bench.options(__doc__, database=True)
    parser.add_argument("--seconds", type=float, default=1, help="of each turn")
    arguments = parser.parse_args()
    empty_route = [sys.executable, bench.HERE / "empty_route.py"]
    with bench.served(arguments.database) as server, bench.served(command=empty_route) as bare:
        study = server.create(10**8, 10**8, domain=bench.DOMAIN)
        ratios, turns = [], []
        for _ in range(TURNS):
            empty = load.apply(
                bare.port, load.one_view(study, "/empty"), CLIENTS, arguments.seconds
            )
            uploads = load.apply(server.port, load.one_view(study), CLIENTS, arguments.seconds)
            ratios.append(uploads.rate / empty.rate)
            turns.append((empty, uploads))
        empty, uploads = map(load.Load.joined, zip(*turns, strict=True))
        assert study.status()["reports"] == len(uploads.latencies)
        print(f"empty route: {empty}\nuploads: {uploads}")
        print(f"shares in the turns: {min(ratios):.2f} to {max(ratios):.2f}")
    bench.judge("median share of the empty route's rate", statistics.median(ratios), at_least=0.5)
    bench.conclude()
