"""`GET /round` for one study of numbers, from 64 clients, beside the first release."""

import statistics

import bench
import load

CLIENTS = 64
SIZE = 1_000_000


def turn(study, seconds):
    """The load, and the requests for each second of the aggregator's CPU."""
    server, ask = study.aggregator, load.head("GET", f"{study.path}/round", study.token, 0, "gzip")
    before = load.server_seconds(server)
    done = load.apply(server.port, lambda: ask, CLIENTS, seconds)
    return done, len(done.latencies) / (load.server_seconds(server) - before)


def bytes_sent(study):
    return study.get("/round").num_bytes_downloaded


def compare(servers, dimensions, arguments):
    numbers = {"method": "auto", "domain": {"bounds": [[0, 100]] * dimensions}}
    studies = [server.create(SIZE, SIZE, **numbers) for server in servers]
    turns = [[turn(each, arguments.seconds) for each in studies] for _ in range(arguments.turns)]
    print(f"{dimensions} dimension(s)")
    for name, study, own in zip(
        ("released", "now"), studies, zip(*turns, strict=True), strict=True
    ):
        loads, rates = zip(*own, strict=True)
        print(f"  {name}: {load.Load.joined(loads)}; {statistics.median(rates):,.0f} a CPU second")
        print(f"    {bytes_sent(study):,} bytes")
    live = servers[1].create(SIZE, SIZE, enrolment="live", **numbers)
    print(f"  the first round of a live study: {bytes_sent(live):,} bytes")
    by_clock = statistics.median(new[0].rate / old[0].rate for old, new in turns)
    by_cpu = statistics.median(new[1] / old[1] for old, new in turns)
    bench.judge("times the released rate", by_clock, at_least=3)
    bench.judge("times the released rate, by CPU time", by_cpu, at_least=3)
    bench.judge("KiB sent", bytes_sent(studies[1]) / 1024, at_most=2)


if __name__ == "__main__":
    parser = bench.options(__doc__, database=True)
    parser.add_argument("--seconds", type=float, default=1, help="of each turn")
    parser.add_argument("--turns", type=int, default=5)
    given = parser.parse_args()
    with (
        bench.first_release() as release,
        bench.served(given.database, release.ldptest) as released,
        bench.served(given.database) as current,
    ):
        for count in (1, 3):
            compare((released, current), count, given)
    bench.conclude()
