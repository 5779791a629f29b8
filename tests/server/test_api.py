import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from harness import OPERATOR_TOKEN, problem, specification, upload
from ldptest_protocol.limits import MAX_BODY_BYTES


def stored_views(study):
    with closing(sqlite3.connect(study.aggregator.folder / "aggregator.db")) as database:
        query = "SELECT * FROM uploads WHERE study_id = ? AND views IS NOT NULL"
        return database.execute(query, (study.id,)).fetchall()


@pytest.mark.parametrize(
    ("bad", "fields", "expected"),
    [
        (upload("A", 2), {"token": "wrong"}, "unauthorized"),
        (upload("A", 2), {"token": OPERATOR_TOKEN}, "unauthorized"),
        (upload("A", 2), {"digest": "0" * 64}, "digest-mismatch"),
        (upload("A", 2), {"round": 2}, "round-not-open"),
        (upload("A", 2, row=b"\0\0"), {}, "malformed-views"),
        (upload("A", 2, row=b"\x01"), {}, "malformed-views"),
        (upload("C", 2), {}, "unknown-group"),
        (upload("A", 2, query=1), {}, "unknown-query"),
        (upload("A", 1, views="not base64"), {}, "invalid-request"),
        (upload("A", 1) | {"count": True}, {}, "invalid-request"),
        (upload("A", 1) | {"count": "1"}, {}, "invalid-request"),
    ],
)
def test_a_bad_upload_gets_a_problem_and_changes_no_data(aggregator, bad, fields, expected):
    study = aggregator.create()
    study.send(upload("A", 3)).raise_for_status()
    before = stored_views(study), study.status()["rounds"]
    assert problem(study.send(upload("B", 1), bad, **fields)) == expected
    assert (stored_views(study), study.status()["rounds"]) == before
    counted = expected not in ("unauthorized", "invalid-request")
    assert study.status()["refused"] == ({expected: 1} if counted else {})


def test_a_late_upload_is_counted_as_late_once_and_not_stored(aggregator):
    study, early, late = aggregator.create(), upload("A", 3), upload("B", 4)
    study.send(early, upload("B", 2))
    study.close(1)
    before = stored_views(study)
    assert [problem(study.send(late)) for _ in range(2)] == ["round-closed"] * 2
    assert study.send(early).json() == {"accepted": 0, "repeated": 3}
    assert stored_views(study) == before
    assert (study.status()["reports"], study.status()["late"]) == (5, 4)


def test_racing_repeats_count_once_and_an_id_cannot_be_reused(aggregator):
    study, once = aggregator.create(), upload("A", 3)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: study.send(once).json(), range(16)))
    assert sum(reply["accepted"] for reply in replies) == study.status()["reports"] == 3
    assert problem(study.send(upload("A", 3, row=b"\x80", id=once["id"]))) == "upload-conflict"


def test_rounds_close_on_counts_and_nothing_shows_before_the_end(aggregator):
    study = aggregator.create(9, 20)
    study.send(upload("A", 7), upload("B", 9))
    assert study.get("/round").json()["needed"] == {"A": 0, "B": 1}
    study.send(upload("B", 1))
    assert study.get("/round", after=1, wait=50).json()["needed"] == {"A": 2, "B": 10}
    assert problem(study.get("/result")) == problem(study.get("/export")) == "not-finished"
    assert not {"pvalue", "statistic", "seed"} & set(study.status())
    study.send(upload("A", 2), upload("B", 7), round=2)
    assert problem(study.send(upload("B", 3))) == "round-closed"
    assert study.result()["people"] == {"A": 9, "B": 17}


def test_a_round_that_is_short_closes_once_everyone_is_accounted_for(aggregator):
    study, kept_back = aggregator.create(), upload("A", 0, deferred=6)
    study.send(upload("A", 8), upload("B", 10), kept_back)
    study.send(kept_back)
    assert study.get("/round").json()["needed"] == {"A": 2, "B": 0}
    study.send(upload("A", 0, deferred=6))
    assert study.get("/round", after=1, wait=50).json()["needed"] == {"A": 12, "B": 10}


def test_a_study_with_nobody_left_for_its_last_round_ends(aggregator):
    study = aggregator.create()
    study.send(upload("A", 20), upload("B", 20))
    assert "Round 2 closed with 0" in study.result()["reason"]


def test_a_deadline_with_too_few_reports_is_inconclusive(aggregator):
    study = aggregator.create(round_seconds=0.2)
    result = study.result()
    assert (result["pvalue"], result["reject"]) == (None, False)
    assert "0 report(s) from group A" in result["reason"]


def test_closing_twice_closes_one_round(aggregator):
    study = aggregator.create()
    study.send(upload("A", 3), upload("B", 3))
    assert study.close(1)["round"] == study.close(1)["round"]
    assert (study.status()["state"], study.status()["round"]) == ("collecting", 2)


def test_a_long_poll_returns_when_the_round_opens(aggregator):
    study = aggregator.create()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(study.get, "/round", after=1, wait=50)
        assert study.get("/round", after=1, wait=0.3).json()["round"]["number"] == 1
        assert not waiting.done()
        study.send(upload("A", 10), upload("B", 10))
        assert waiting.result().json()["round"]["number"] == 2


def test_every_route_needs_the_right_token(aggregator):
    study, other = aggregator.create(), aggregator.create()
    for path, operations in aggregator.http.get("/openapi.json").json()["paths"].items():
        for method in operations if path.startswith("/v1") else ():
            url = path.format(study_id=study.id, number=1)
            wrong = ["", "Bearer x", f"Bearer {other.token}"]
            wrong += [] if path.endswith(("/round", "/uploads")) else [f"Bearer {study.token}"]
            for header in wrong:
                response = aggregator.http.request(method, url, headers={"Authorization": header})
                assert problem(response) == "unauthorized", (method, path)


def test_tokens_are_not_stored(aggregator):
    study = aggregator.create()
    on_disk = b"".join(file.read_bytes() for file in aggregator.folder.iterdir())
    assert study.id.encode() in on_disk
    assert study.token.encode() not in on_disk and OPERATOR_TOKEN.encode() not in on_disk


def test_deleting_one_study_leaves_the_others(aggregator):
    doomed, kept = aggregator.create(), aggregator.create()
    for study in (doomed, kept):
        study.send(upload("A", 3))
    assert aggregator.http.delete(doomed.path).status_code == 204
    assert problem(doomed.get()) == problem(doomed.send(upload("A", 1))) == "study-not-found"
    assert (len(stored_views(doomed)), len(stored_views(kept))) == (0, 1)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (b'{"epsilon": NaN, "value": "SECRET"}', "invalid-request"),
        (b'{"name": ["SECRET"]}', "invalid-request"),
        (b"\xff\xfeSECRET", "invalid-request"),
        (b"[" * 100_000, "invalid-request"),
        (b" " * (MAX_BODY_BYTES + 1), "body-too-large"),
    ],
    ids=["nan", "type", "encoding", "nesting", "size"],
)
def test_a_bad_body_is_refused_and_not_echoed(aggregator, body, expected):
    response = aggregator.http.post("/v1/studies", content=body)
    assert problem(response) == expected
    assert "SECRET" not in response.text


def test_other_failures_are_problems_too(aggregator):
    http = aggregator.http
    assert problem(http.post("/v1/studies", json=specification(3, 3))) == "unworkable-study"
    assert problem(http.get("/nowhere")) == "not-found"
    assert problem(http.put("/healthz")) == "method-not-allowed"
    assert problem(aggregator.create().get("/round", wait="nan")) == "invalid-request"
