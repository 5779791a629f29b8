"""Seeded sequences of uploads and faults against two replicas, checked against a simple model.

The tests run a few. For more:
    python tests/fault_model.py --sequences 500 --database postgresql --live
"""

import argparse
import asyncio
import base64
import math
import random
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, ExitStack, closing
from unittest import mock

import httpx

from harness import OPERATOR_TOKEN, problem, specification, upload
from ldptest_inference.replies import people_by_group
from ldptest_server.api.app import create_app
from ldptest_server.export import history_of, read_export, verify
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.storage import lifecycle
from ldptest_server.storage.database import Database
from ldptest_server.storage.store import LEASE_SECONDS, Store
from postgres import Postgres
from ticketing import Issuer

ROUND_SECONDS = 1e6


class Model:
    """A study of two equal rounds, as docs/rounds.md tells it."""

    def __init__(self, sizes):
        self.sizes, self.round, self.is_open, self.finished = sizes, 1, True, False
        self.views = defaultdict(bytes)
        self.late, self.deferred, self.was_late = Counter(), Counter(), {}

    def reports(self, number, group):
        return len(self.views[number, group])

    def receive(self, number, upload):
        """The reply that the upload is due."""
        group, count, new = upload["group"], upload["count"], upload["id"] not in self.was_late
        if self.was_late.setdefault(upload["id"], number < self.round or not self.is_open):
            self.late[number, group] += count * new
            reply = "round-closed"
        else:
            self.views[number, group] += base64.b64decode(upload["views"]) * new
            self.deferred[number, group] += upload["deferred"] * new
            reply = {"accepted": count * new, "repeated": count * (not new)}
        self.is_open &= not all(map(self.is_full, self.sizes))
        return reply

    def is_full(self, group):
        size, first, second = self.sizes[group], self.reports(1, group), self.reports(2, group)
        if self.round == 1:
            return 2 * first >= size or first + self.deferred[1, group] >= size
        heard = first + second + self.late[1, group]
        return heard >= size and second >= self.deferred[1, group]

    def settle(self):
        while not self.is_open and not self.finished:
            if self.round == 2 or min(self.reports(1, group) for group in self.sizes) < 2:
                self.finished = True
            else:
                self.round = 2
                self.is_open = not all(map(self.is_full, self.sizes))


class LiveModel(Model):
    """A live study of three rounds that no look stops."""

    def __init__(self, sizes):
        super().__init__(sizes)
        self.ended = False

    def receive(self, number, upload):
        group, new = upload["group"], upload["id"] not in self.was_late
        self.ended |= self.round == 3 and not self.is_open
        if self.was_late.setdefault(upload["id"], self.ended):
            self.late[number, group] += new
            return "round-closed"
        self.views[number, group] += base64.b64decode(upload["views"]) * new
        self.is_open &= not self.has_filled(self.round)
        self.ended |= self.has_filled(3)
        return {"accepted": int(new), "repeated": int(not new)}

    def has_filled(self, number):
        before, by_its_end, most = (
            sum(math.ceil(size * rounds / 3) for size in self.sizes.values())
            for rounds in (number - 1, number, 3)
        )
        total = sum(map(len, self.views.values()))
        own = sum(self.reports(number, group) for group in self.sizes)
        return total == most or (total >= by_its_end and 2 * own >= by_its_end - before)

    def settle(self):
        while not self.is_open and self.round < 3:
            self.round += 1
            self.is_open = not (self.ended or self.has_filled(self.round))
        self.finished = not self.is_open


class Sequence:
    """The replicas run in this process, so a restart is quick. kill_storm.py kills real ones."""

    def __init__(self, database, seed):
        self.database, self.random, self.now = database, random.Random(seed), 1e9
        self.model = Model({group: self.random.randint(10, 40) for group in "AB"})
        self.stacks, self.replicas = [AsyncExitStack(), AsyncExitStack()], [None, None]
        self.made, self.broadcasts, self.done = [], {}, Counter()

    def plan(self):
        return specification(*self.model.sizes.values(), round_seconds=ROUND_SECONDS)

    def batch(self, number, upload):
        return {"digest": self.digest, "round": number, "uploads": [upload]}

    def weights(self):
        weights = {self.upload: 30, self.lose_request: 10, self.lose_reply: 10, self.repeat: 20}
        weights |= {self.race: 8, self.settle: 12, self.restart: 4, self.rotate_token: 3}
        return weights | {self.close: 1.5, self.pass_deadline: 0.5}

    async def start(self, index):
        stack = self.stacks[index]
        opened = stack.enter_context(closing(Database(self.database)))
        aggregator = Aggregator(Store(opened, lambda: self.now), OPERATOR_TOKEN)
        await stack.enter_async_context(aggregator.running())
        self.replicas[index] = await stack.enter_async_context(
            httpx.AsyncClient(
                transport=httpx.ASGITransport(create_app(aggregator)),
                base_url="http://127.0.0.1/v1/studies",
                headers={"Authorization": f"Bearer {OPERATOR_TOKEN}"},
            )
        )

    async def call(self, method, route="", **query):
        replica = self.random.choice(self.replicas)
        return (await replica.request(method, self.id + route, params=query)).raise_for_status()

    def make(self):
        count = self.random.randint(0, 4)
        views = bytes(self.random.choice(b"\x00\x80") for _ in range(count))
        upload = {
            "id": self.random.randbytes(16).hex(),
            "group": self.random.choice("AB"),
            "query": 0,
            "count": count,
            "views": base64.b64encode(views).decode(),
            "deferred": self.random.choice([0, 0, 0, 5]) * (self.model.round == 1),
        }
        self.made.append((self.model.round, upload))
        return self.made[-1]

    async def post(self, number, upload, replica=None, token=None):
        reply = await (replica or self.random.choice(self.replicas)).post(
            f"{self.id}/uploads",
            json=self.batch(number, upload),
            headers={"Authorization": f"Bearer {token or self.token}"},
        )
        return reply.json() if reply.is_success else problem(reply)

    async def deliver(self, made):
        expected = self.model.receive(*made)
        assert await self.post(*made) == expected
        self.done["late"] += expected == "round-closed"

    async def upload(self):
        await self.deliver(self.make())

    async def lose_request(self):
        """It may still arrive, as a repeat does, after any delay."""
        self.make()

    async def lose_reply(self):
        made = self.make()
        await self.post(*made)
        self.model.receive(*made)
        await self.deliver(made)

    async def repeat(self):
        await self.deliver(self.random.choice(self.made or [self.make()]))

    async def race(self):
        made = self.make()
        replies = await asyncio.gather(
            *(self.post(*made, replica) for replica in self.replicas * 2)
        )
        assert sorted(replies, key=str) == sorted(
            (self.model.receive(*made) for _ in replies), key=str
        )

    async def close(self):
        number = self.random.randint(1, self.model.round)
        await self.call("POST", f"/rounds/{number}/close")
        self.model.is_open &= number < self.model.round

    async def pass_deadline(self):
        await self.settle()
        self.now += ROUND_SECONDS
        self.model.is_open = False
        await self.settle()

    async def restart(self):
        index = self.random.randrange(2)
        await self.stacks[index].aclose()
        self.now += LEASE_SECONDS
        await self.start(index)

    async def rotate_token(self):
        old, self.token = self.token, (await self.call("POST", "/token")).json()["submit_token"]
        assert await self.post(*self.make(), token=old) == "unauthorized"

    async def settle(self):
        """Wait for whatever is being computed, and compare every count with the model's."""
        model, give_up = self.model, time.monotonic() + 60
        model.settle()
        expected = "finished" if model.finished else "collecting", model.round
        while ((status := (await self.call("GET")).json())["state"], status["round"]) != expected:
            assert time.monotonic() < give_up, f"{status} is not {expected}"
            await asyncio.sleep(0.01)
        for each in status["rounds"]:
            assert each["reports"] == {g: model.reports(each["number"], g) for g in model.sizes}
            assert each["late"] == {g: model.late[each["number"], g] for g in model.sizes}
        for replica in () if model.finished else self.replicas:
            broadcast = (await replica.get(f"{self.id}/round")).json()["round"]
            assert self.broadcasts.setdefault(model.round, broadcast) == broadcast

    async def conclude(self):
        while not self.model.finished:
            await self.close()
            await self.settle()
        for made in self.made:
            await self.deliver(made)
        await self.settle()
        export = read_export((await self.call("GET", "/export")).content)
        stored = defaultdict(bytes)
        for closed in export.rounds:
            for piece in closed.views:
                stored[closed.round.number, piece.group] += piece.views
                self.done["seen by a later step"] += piece.count * bool(piece.step)
        assert stored == {place: views for place, views in self.model.views.items() if views}
        assert verify(export).pvalue == (await self.call("GET", "/result")).json()["pvalue"]

    async def run(self, steps):
        weights, plan = self.weights(), self.plan()
        async with self.stacks[0], self.stacks[1]:
            await asyncio.gather(self.start(0), self.start(1))
            created = (await self.replicas[0].post("http://127.0.0.1/v1/studies", json=plan)).json()
            self.id, self.token, self.digest = (
                created[k] for k in ("id", "submit_token", "digest")
            )
            for step in self.random.choices(list(weights), list(weights.values()), k=steps):
                self.done[step.__name__] += 1
                await step()
            await self.conclude()
        self.done[f"ended in round {self.model.round}"] += 1
        return self.done


class LiveSequence(Sequence):
    """Each visitor has a ticket, and may have been handed any round that has opened."""

    def __init__(self, database, seed):
        super().__init__(database, seed)
        self.model = LiveModel({group: self.random.randint(9, 20) for group in "AB"})
        self.issuer, self.visitors = Issuer(), {}

    def plan(self):
        fields = {"method": "auto", "domain": {"categories": ["no", "yes"]}, "alpha": 1e-6}
        live = {"enrolment": "live", "looks": 3, "ticket_key": self.issuer.public_key}
        return super().plan() | fields | live

    def make(self):
        view = self.random.choice([b"\x80", b"\x40"])
        made = upload(self.random.choice("AB"), 1, view, id=self.random.randbytes(16).hex())
        self.made.append((self.random.randint(1, self.model.round), made))
        return self.made[-1]

    def batch(self, number, upload):
        visitor = self.visitors.get(upload["id"], upload["id"])
        ticket = self.issuer.ticket(self.id, upload["group"], visitor)
        return super().batch(number, upload) | {"ticket": ticket}

    def weights(self):
        return super().weights() | {self.use_a_ticket_again: 5, self.end: 0.3}

    async def use_a_ticket_again(self):
        number, first = made = self.random.choice(self.made or [self.make()])
        await self.deliver(made)
        second = first | {"id": self.random.randbytes(16).hex()}
        self.visitors[second["id"]] = first["id"]
        assert await self.post(number, second) == "ticket-used"

    async def end(self):
        await self.call("POST", "/end")
        self.model.ended, self.model.is_open = True, False

    async def conclude(self):
        await super().conclude()
        export = read_export((await self.call("GET", "/export")).content)
        for look in (await self.call("GET")).json()["looks"]:
            tested = history_of(export.study, export.rounds[: look["round"]])
            assert look["people"] == sum(people_by_group(tested))


def check(database, seed, steps=80, *, live=False):
    """Gives how often each thing happened."""
    try:
        # The model's last round waits for deferred people until its deadline.
        with mock.patch.object(lifecycle, "LINGER_SECONDS", ROUND_SECONDS):
            return asyncio.run((LiveSequence if live else Sequence)(database, seed).run(steps))
    except AssertionError as error:
        error.add_note(f"The seed was {seed}.")
        raise


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--sequences", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--live", action="store_true")
    given = parser.parse_args()
    with ExitStack() as stack:
        url = stack.enter_context(tempfile.TemporaryDirectory()) + "/aggregator.db"
        if given.database == "postgresql":
            url = stack.enter_context(Postgres()).url()
        seeds = range(given.first_seed, given.first_seed + given.sequences)
        done = sum((check(url, seed, live=given.live) for seed in seeds), Counter())
    print(f"{given.sequences} sequences agree with the model: {dict(done)}")
