"""A live study over HTTP: a crowd of visitors who each come once, from any origin."""

import asyncio
import gzip
import json
import secrets
import threading
from collections import Counter
from contextlib import asynccontextmanager, closing

import httpx
import numpy as np
import pytest

from harness import OPERATOR_TOKEN, problem, specification, upload
from ldptest._simulation.people import seeded
from ldptest_protocol.messages import Announcement, Batch, Upload
from ldptest_server.api.app import create_app
from ldptest_server.export import read_export, verify
from ldptest_server.service import aggregator as service
from ldptest_server.service import scheduler
from ldptest_server.service.admission import Admission
from ldptest_server.storage.database import Database
from ldptest_server.storage.position import Progress
from ldptest_server.storage.store import Store

ORIGIN = {"Origin": "http://127.0.0.1:1"}


@asynccontextmanager
async def in_process(folder, *sizes, **fields):
    """A client with the submit token of a new live study, and one with the operator's."""
    with closing(Database(str(folder / "live.db"))) as database:
        aggregator = service.Aggregator(Store(database), OPERATOR_TOKEN)
        transport = httpx.ASGITransport(create_app(aggregator))

        def client(token, path=""):
            headers = {"Authorization": f"Bearer {token}"}
            address = f"http://127.0.0.1/v1/studies{path}"
            return httpx.AsyncClient(transport=transport, base_url=address, headers=headers)

        async with aggregator.running(), client(OPERATOR_TOKEN) as operator:
            plan = specification(*sizes, enrolment="live", **fields)
            created = (await operator.post("http://127.0.0.1/v1/studies", json=plan)).json()
            operator.base_url = f"http://127.0.0.1/v1/studies/{created['id']}"
            async with client(created["submit_token"], f"/{created['id']}") as visitor:
                yield visitor, operator


async def visit(visitor, group, value, randomness):
    """Gives the number of the round that was answered, or None if the study has ended."""
    told = Announcement.model_validate_json((await visitor.get("round")).content)
    if told.round is None:
        return None
    assert told.state == "collecting"
    values = told.study.domain.encode([value]).values
    ((query, views),) = told.round.answer(told.study, values, randomness, group)
    view = Upload(id=secrets.token_hex(16), group=group, query=query, count=1, views=bytes(views))
    batch = Batch(digest=told.digest, round=told.round.number, uploads=(view,))
    reply = await visitor.post("uploads", content=batch.model_dump_json())
    assert reply.is_success or problem(reply) == "round-closed"
    return told.round.number


def test_a_crowd_with_another_split_than_planned_is_all_used(tmp_path, rng):
    groups = rng.permutation(["A"] * 270 + ["B"] * 330).tolist()
    waiting, randomness = iter(groups), seeded(rng)

    async def run():
        async with in_process(tmp_path, 300, 300, alpha=1e-3) as clients:
            visitor, operator = clients

            async def one_after_another():
                return [await visit(visitor, group, "a", randomness) for group in waiting]

            await asyncio.gather(*(one_after_another() for _ in range(64)))
            await operator.get("result", params={"wait": 50})
            return read_export((await operator.get("export")).content)

    export = asyncio.run(run())
    assert verify(export).people == Counter(groups)
    assert any(piece.step for closed in export.rounds for piece in closed.views)


@pytest.mark.parametrize(("differ", "people"), [(False, 400), (True, 200)])
def test_a_crowd_is_not_asked_for_views_that_the_end_would_waste(
    tmp_path, monkeypatch, randomness, differ, people
):
    monkeypatch.setattr(service, "HOLD_SECONDS", 50)
    rate = {"method": "auto", "domain": {"categories": ["a", "b"]}, "epsilon": 4.0, "alpha": 1e-6}

    async def run():
        async with in_process(tmp_path, 200, 200, looks=2, **rate) as (visitor, operator):

            async def until_the_end(group):
                while await visit(visitor, group, group.lower() if differ else "a", randomness):
                    pass

            await asyncio.gather(*map(until_the_end, "AB" * 32))
            await operator.get("result", params={"wait": 50})
            return (await operator.get(str(operator.base_url).rstrip("/"))).json()

    status = asyncio.run(run())
    assert status["reports"] == people and status["late"] < 8


def test_questions_that_are_never_answered_cause_few_pauses():
    admission, now, pauses = Admission(1.5), 0.0, []
    for before_look in [1000] * 2000 + [20] * 2000:
        progress = Progress(0, before_look)
        if seconds := admission.seconds_to_hold(1, progress, now):
            pauses.append((before_look, seconds))
        admission.admit(progress, now := now + seconds)
    assert pauses == [(20, 1.5)] * 2


@pytest.mark.parametrize(("hold", "answered"), [(50, 2), (0.01, 1)])
def test_a_visitor_is_held_for_the_next_round_and_then_given_the_last(
    tmp_path, monkeypatch, randomness, hold, answered
):
    may_compute, compute = threading.Event(), scheduler.compute
    monkeypatch.setattr(service, "HOLD_SECONDS", hold)
    monkeypatch.setattr(scheduler, "compute", lambda *job: may_compute.wait(50) and compute(*job))

    async def run():
        async with in_process(tmp_path, 8, 8) as (visitor, operator):
            for group in "AB" * 4:
                await visit(visitor, group, "a", randomness)
            held = asyncio.create_task(visit(visitor, "A", "a", randomness))
            await asyncio.wait([held], timeout=0.2 if answered == 2 else 50)
            may_compute.set()
            assert await held == answered
            await operator.post("end")
            return (await operator.get("result", params={"wait": 50})).json()

    assert asyncio.run(run())["people"] == {"A": 5, "B": 4}


@pytest.mark.parametrize("route", ["round", "uploads"])
def test_a_preflight_needs_no_token_and_allows_no_credentials(aggregator, route):
    method = {"round": "GET", "uploads": "POST"}[route]
    asked = ORIGIN | {"Access-Control-Request-Method": method, "Authorization": ""}
    reply = aggregator.http.options(f"{aggregator.create().path}/{route}", headers=asked)
    assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (204, "*")
    assert reply.headers["Access-Control-Allow-Methods"] == method
    assert "Authorization, Content-Type" in reply.headers["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Credentials" not in reply.headers


def test_every_reply_of_the_participant_routes_may_be_read_by_any_page(aggregator):
    study, http = aggregator.create(), aggregator.http
    replies = [
        study.get("/round"),
        study.get("/round", wait=0.01),
        study.get("/round", wait=99),
        study.send(upload("A", 1)),
        study.send(upload("A", 1), token="wrong"),
        study.send(upload("A", 1), round=2),
        http.get(f"/v1/studies/{'0' * 16}/round"),
        http.get("/v1/studies/mistyped/round"),
        http.get(f"{study.path}/uploads"),
    ]
    assert [reply.status_code for reply in replies] == [200, 200, 422, 200, 401, 409, 404, 422, 405]
    assert {reply.headers["Access-Control-Allow-Origin"] for reply in replies} == {"*"}
    assert {reply.headers["Cache-Control"] for reply in replies if reply.is_error} == {"no-store"}


def test_no_other_route_answers_another_origin(aggregator):
    study, described = aggregator.create(), aggregator.http.get("/openapi.json").json()
    for path in ["/", "/sign-in", "/studies/{study_id}/round", *described["paths"]]:
        if not path.startswith("/v1") or not path.endswith(("/round", "/uploads")):
            url = path.format(study_id=study.id, number=1)
            for method in ("OPTIONS", "GET"):
                reply = aggregator.http.request(method, url, headers=ORIGIN)
                assert not any(name.startswith("access-control") for name in reply.headers), path


def test_the_etag_holds_until_anything_in_the_reply_changes(aggregator):
    study, tags = aggregator.create(), []

    def has_changed():
        known = {"If-None-Match": ", ".join(tags)}
        reply = aggregator.http.get(f"{study.path}/round", headers=known)
        assert reply.headers["Cache-Control"] == "private, no-cache"
        tags.append(reply.headers["ETag"])
        return {200: True, 304: False}[reply.status_code]

    assert [has_changed(), has_changed()] == [True, False]
    study.send(upload("A", 3), upload("B", 3))
    assert [has_changed(), has_changed()] == [True, False]
    for number in (1, 2):
        study.close(number)
        assert [has_changed(), has_changed()] == [True, False]
    stranger = {"If-None-Match": tags[-1], "Authorization": "Bearer wrong"}
    assert problem(aggregator.http.get(f"{study.path}/round", headers=stranger)) == "unauthorized"


@pytest.mark.parametrize("protocol", [1, 2])
@pytest.mark.parametrize("dimensions", [1, 3])
def test_a_round_about_numbers_is_compressed_to_under_2_kb(aggregator, protocol, dimensions):
    domain = {"bounds": np.tile([0, 100], (dimensions, 1)).tolist()}
    study = aggregator.create(10_000, 10_000, method="auto", domain=domain, protocol=protocol)

    def fetch(encodings):
        headers = {"Accept-Encoding": encodings}
        with aggregator.http.stream("GET", f"{study.path}/round", headers=headers) as reply:
            return b"".join(reply.iter_raw())

    packed, plain = fetch("br, gzip;q=0.5"), fetch("identity")
    assert len(packed) < 2000 and gzip.decompress(packed) == plain == fetch("gzip;q=0, br")
    assert json.loads(plain)["round"]["number"] == 1


def test_an_end_in_the_past_is_refused(aggregator):
    plan = specification(enrolment="live", ends_at="2020-01-01T00:00:00Z")
    reply = aggregator.http.post("/v1/studies", json=plan)
    assert problem(reply) == "unworkable-study" and "ends_at" in reply.text
    assert aggregator.create(enrolment="live", ends_at="9999-12-31T23:59:59-11:00").status()
