"""More large uploads at once than the aggregator takes: how soon it refuses, in what memory."""

import asyncio
import json
import os
import time
from collections import defaultdict
from contextlib import closing, suppress

import bench
import load
import numpy as np

from harness import upload

CLIENTS = 500
REQUESTS_EACH = 2
VIEWS = 700_000


async def flood(study):
    seconds, template = defaultdict(list), upload("A", VIEWS, bytes(8), id="0" * 32)
    body = json.dumps({"digest": study.digest, "round": 1, "uploads": [template]}).encode()
    before, _, after = body.partition(b"0" * 32)
    start = load.head("POST", f"{study.path}/uploads", study.token, len(body)) + before

    async def send_rest(writer):
        with suppress(ConnectionError):
            for at in range(0, len(after), 2**16):
                writer.write(after[at : at + 2**16])
                await writer.drain()
                await asyncio.sleep(0)

    async def client():
        for _ in range(REQUESTS_EACH):
            reader, writer = await asyncio.open_connection("127.0.0.1", study.aggregator.port)
            with closing(writer):
                began = time.perf_counter()
                writer.write(start + os.urandom(16).hex().encode())
                sending = asyncio.create_task(send_rest(writer))
                status = int((await reader.readline()).split()[1])
                seconds[status].append(time.perf_counter() - began)
                sending.cancel()
            await asyncio.sleep(1)

    await asyncio.wait_for(asyncio.gather(*(client() for _ in range(CLIENTS))), 120)
    return seconds, len(body)


if __name__ == "__main__":
    with bench.served(bench.options(__doc__, database=True).parse_args().database) as server:
        study = server.create(4 * 10**8, 4 * 10**8, domain=bench.DOMAIN)
        idle = bench.peak_megabytes(server.process.pid)
        seconds, size = asyncio.run(flood(study))
        peak = bench.peak_megabytes(server.process.pid)
        assert set(seconds) == {200, 503}
        assert study.status()["reports"] == VIEWS * len(seconds[200])
    print(f"{CLIENTS} clients, bodies of {size / 1e6:.1f} MB; aggregator {idle:.0f} MB when idle")
    for status, times in sorted(seconds.items()):
        median, most = np.percentile(times, [50, 100])
        print(f"{status}: {len(times)} replies, median {median:.3f} s, most {most:.3f} s")
    bench.judge("most megabytes in the aggregator", peak, at_most=1000)
    bench.conclude()
