"""Randomising in bulk, from the operating system's generator, beside two other libraries."""

import bench
import numpy as np

from ldptest_protocol.queries import BitQuery, LevelQuery, SubsetQuery, UnaryQuery
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.scores import TableScore

PEOPLE = 1_000_000
QUERIES = [
    UnaryQuery(categories=bench.WIDTH),
    # The best size at this epsilon.
    SubsetQuery(categories=bench.WIDTH, size=17),
    LevelQuery(levels=4, labels=[index % 4 for index in range(bench.WIDTH)]),
    BitQuery(score=TableScore(values=np.linspace(-1, 1, bench.WIDTH).tolist()), truncation=0.5),
]


def rate(query):
    values = np.random.default_rng(0).integers(bench.WIDTH, size=PEOPLE)
    return PEOPLE / bench.best_of(5, lambda: query.answer(values, bench.EPSILON, SECURE))[0]


if __name__ == "__main__":
    environment = bench.options(__doc__, peers=True).parse_args().peers
    own = {query.kind: rate(query) for query in QUERIES}
    peers = {
        name: bench.peer(environment, name, bench.WIDTH, bench.EPSILON)["rate"]
        for name in ("opendp", "multi_freq_ldpy")
    }
    for name, views in (own | peers).items():
        print(f"{name:16}{views:12,.0f} views/s")
    bench.judge("unary, times the faster peer", own["unary"] / max(peers.values()), at_least=5)
    bench.conclude()
