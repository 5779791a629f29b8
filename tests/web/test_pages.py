"""Sessions, forms and headers, over plain HTTP."""

import html
import re
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import httpx
import pytest
from fastapi import Request, Response

from harness import LDPTEST, OPERATOR_TOKEN, Aggregator, upload
from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_server.status import Status
from ldptest_server.web.invitation import app_snippets
from ldptest_server.web.responses import SMALL_FORM_BYTES
from ldptest_server.web.sessions import SESSION_SECONDS, Sessions
from ldptest_server.web.studies import STUDIES_A_PAGE

FORM = {"name": "Tea", "group0": "A", "group1": "B", "size0": "20", "size1": "20"}
FORM |= {"categories": "no\r\nyes", "epsilon": "1", "alpha": "0.05"}


def visitor(aggregator):
    return httpx.Client(base_url=aggregator.url, trust_env=False, verify=False, timeout=60)


@contextmanager
def signed_in(aggregator, **headers):
    with visitor(aggregator) as http:
        http.post("/sign-in", data={"token": f" {OPERATOR_TOKEN}\n"}, headers=headers)
        http.key = {"form_key": re.search(r'"form_key" value="(\w+)"', http.get("/").text)[1]}
        yield http


@pytest.fixture
def operator(aggregator):
    with signed_in(aggregator) as http:
        yield http


def create(operator, **fields):
    return operator.post("/studies/new", data=FORM | operator.key | fields, follow_redirects=True)


def shown_token(response):
    return re.search(r"LDPTEST_TOKEN=(\w+)", response.text)[1]


def changes(study):
    own = [f"/studies/{study.id}/{action}" for action in ("rounds/1/close", "end", "token")]
    return ["/studies/new", *own]


def is_untouched(study):
    newest = study.aggregator.http.get("/v1/studies").json()["studies"][0]
    return newest["id"] == study.id and study.send(upload("A", 1)).status_code == 200


def test_nothing_of_a_study_is_shown_or_changed_without_a_session(aggregator, operator):
    study = aggregator.create()
    own = [f"/studies/{study.id}{rest}" for rest in ("", "/export.json", "/result.html")]
    with visitor(aggregator) as http:
        assert http.post("/sign-in", data={"token": study.token}).status_code == 403
        replies = [http.get(path) for path in ("/", *own, *changes(study))]
        replies += [http.post(path, data=FORM | operator.key) for path in changes(study)]
    assert all(reply.headers["location"].startswith("/sign-in") for reply in replies)
    assert is_untouched(study)


def test_a_form_needs_its_own_sessions_key_and_site(aggregator, operator):
    study = aggregator.create()
    with signed_in(aggregator) as another:
        attempts = [({}, {}), ({"form_key": "é"}, {}), (another.key, {})]
    attempts.append((operator.key, {"Sec-Fetch-Site": "cross-site"}))
    for path in [*changes(study), "/sign-out"]:
        for key, headers in attempts:
            assert operator.post(path, data=FORM | key, headers=headers).status_code == 403
    assert is_untouched(study)


def test_a_session_holds_on_any_replica_until_the_token_changes(aggregator, operator, tmp_path):
    created = create(operator)
    with Aggregator(tmp_path, aggregator.database) as replica:
        there = replica.url + created.url.path
        assert shown_token(operator.get(there)) == shown_token(created) != "SUBMIT_TOKEN"
        closed = operator.post(f"{there}/rounds/1/close", data=operator.key)
        assert closed.headers["location"] == created.url.path
    command = ["env", "LDPTEST_TOKEN=a-new-token-for-tests", *LDPTEST]
    with Aggregator(tmp_path, aggregator.database, command) as changed:
        assert operator.get(changed.url).headers["location"] == "/sign-in"
        (session,) = (cookie.value for cookie in operator.cookies.jar if cookie.path == "/")
        with visitor(changed) as http:
            http.post("/sign-in", data={"token": "a-new-token-for-tests"})
            (cookie,) = http.cookies.jar
            assert http.get("/").status_code == 200
            cookie.value = session
            assert http.get("/").status_code == 303


def test_a_session_expires_and_cannot_be_extended():
    def request(cookie=""):
        headers = [(b"host", b"aggregator"), (b"cookie", cookie.encode())]
        return Request({"type": "http", "path": "/", "headers": headers})

    now, response = 1000, Response()
    sessions = Sessions(lambda text: f"{hash(text):x}", clock=lambda: now)
    sessions.start(request(), response)
    cookie, *attributes = response.headers["set-cookie"].split("; ")
    assert {"HttpOnly", "SameSite=lax"} <= set(attributes) and "Secure" not in attributes
    now += SESSION_SECONDS - 1
    assert sessions.find(request(cookie)).address == "http://aggregator"
    now += 1
    assert sessions.find(request(cookie)) is None
    assert sessions.find(request(cookie.replace(f"={now}:", f"={now + 9}:"))) is None


def test_behind_a_tls_proxy_the_cookie_is_secure_and_holders_get_its_address(aggregator, operator):
    study, origin = aggregator.create(), {"Origin": "https://ldp.example"}
    with visitor(aggregator) as http:
        reply = http.post("/sign-in", data={"token": OPERATOR_TOKEN}, headers=origin)
        cookie, *attributes = reply.headers["set-cookie"].split("; ")
        text = http.get(f"/studies/{study.id}", headers={"Cookie": cookie}).text
    assert "Secure" in attributes and "--server https://ldp.example " in text
    assert "only on this machine" not in text
    assert "only on this machine" in operator.get(f"/studies/{study.id}").text


@pytest.mark.parametrize("target", ["//ldp.example", "https://ldp.example", "/studies/../\\x"])
def test_signing_in_never_leads_elsewhere(operator, target):
    reply = operator.post("/sign-in", data={"token": OPERATOR_TOKEN, "next": target})
    assert reply.headers["location"] == "/"


def test_a_submit_token_is_shown_only_to_its_session_and_only_while_it_works(aggregator, operator):
    created = create(operator)
    path, first = created.url.path, shown_token(created)

    def works(token):
        headers = {"Authorization": f"Bearer {token}"}
        return aggregator.http.get(f"/v1{path}/round", headers=headers).status_code == 200

    assert works(first)
    with signed_in(aggregator) as another:
        assert shown_token(another.get(path)) == "SUBMIT_TOKEN"
        second = shown_token(another.post(f"{path}/token", data=another.key, follow_redirects=True))
    assert works(second) and not works(first)
    assert shown_token(operator.get(path)) == "SUBMIT_TOKEN"


def test_the_command_leaves_a_high_epsilon_for_the_holder_to_accept(operator):
    text = create(operator, epsilon="6").text
    assert "--max-epsilon 6" in text
    assert not any("--max-epsilon" in pre for pre in re.findall("<pre.*?</pre>", text, re.S))


@pytest.mark.parametrize(
    ("fields", "marked", "cause"),
    [
        ({"method": "multiscale"}, "method", "not a method for categorical data"),
        ({"n_resamples": "5"}, "n_resamples", "use at least 19"),
        ({"method": "interactive", "size1": "2"}, "size0", "too few"),
    ],
)
def test_a_plan_that_cannot_work_is_marked_at_its_field(operator, fields, marked, cause):
    reply = create(operator, **fields)
    assert reply.status_code == 422
    assert re.findall(r'"(\w+)-note" aria-invalid', reply.text) == [marked]
    assert cause in re.search('class="fault">(.*?)<', reply.text)[1]


def test_bodies_are_limited_and_must_be_forms(operator):
    assert operator.post("/sign-in", content=b"x" * (SMALL_FORM_BYTES + 1)).status_code == 413
    assert (
        operator.post("/sign-in", content=iter([b"x" * SMALL_FORM_BYTES, b"x"])).status_code == 413
    )
    for body in (b"token=\xff", b"token=%ff", b"a=1&" * 100):
        assert operator.post("/sign-in", content=body).status_code == 422
    cookie = operator.build_request("GET", "/").headers["Cookie"]
    with closing(HTTPConnection("127.0.0.1", operator.base_url.port, timeout=30)) as connection:
        announced = {"Cookie": cookie, "Content-Length": str(MAX_BODY_BYTES + 1)}
        connection.request("POST", "/studies/new", headers=announced)
        assert connection.getresponse().status == 413


def test_the_most_categories_fit_the_form_and_keep_the_live_page_small(operator):
    reply = create(operator, categories="\n".join(f"{n:é>200}" for n in range(4096)))
    assert "and 4,066 more" in reply.text and len(reply.content) < 30_000


def test_errors_are_pages_and_every_page_has_the_policy(aggregator, operator):
    running = f"/studies/{aggregator.create().id}"
    expected = {"/": 200, "/docs": 200, "/sign-in": 200, running: 200, "/?page=0": 404}
    expected |= {f"{running}/result.html": 409, f"{running}/export.json": 409}
    expected |= {"/studies/" + "0" * 16: 404, "/studies/<b>": 404, "/assets/routes.py": 404}
    for path, status in expected.items():
        reply = operator.get(path)
        assert (reply.status_code, reply.text.count("<h1>")) == (status, 1), path
        assert reply.headers["content-type"] == "text/html; charset=utf-8"
        assert reply.headers["cache-control"] == "no-store"
        policy = reply.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_the_list_reaches_every_study(aggregator, operator):
    created = [aggregator.create().id for _ in range(STUDIES_A_PAGE + 1)]
    first = operator.get("/").text
    second = operator.get(re.search(r'href="([^"]+)">Older', first)[1]).text
    assert re.findall("/studies/([0-9a-f]{16})", first + second)[: len(created)] == created[::-1]


def test_the_reference_has_the_whole_description_and_needs_nothing_outside(aggregator):
    with visitor(aggregator) as http:
        document, text = http.get("/openapi.json").json(), html.unescape(http.get("/docs").text)
        targets = set(re.findall(r'(?:href|src)="([^"]*)"', text))
        for target in targets:
            if target.startswith("#"):
                assert f'id="{target[1:]}"' in text
            else:
                assert re.match(r"/(?!/)", target) and not http.get(target).is_error
    assert not [path for path in document["paths"] if re.match("/(studies|sign|docs|$)", path)]
    for path, operations in document["paths"].items():
        assert all(f"{method.upper()}</span> <code>{path}<" in text for method in operations)
    for name, schema in document["components"]["schemas"].items():
        section = text.partition(f'id="{name}"')[2].partition("</section>")[0]
        assert all(f"<code>{field}</code>" in section for field in schema["properties"])
    assert "at least 0.01; at most 20" in text


def test_serve_gives_the_pages_address(aggregator):
    assert f"The study page is at {aggregator.url}/\n" in aggregator.log.read_text()


def test_the_older_protocol_is_offered_with_a_note_on_what_it_loses(operator):
    numbers = {"kind": "bounds", "low0": "0", "high0": "9"}
    assert "protocol = 2" in create(operator, **numbers, protocol="1").text
    assert "protocol = 2" not in create(operator, **numbers).text


def test_the_snippet_of_a_live_study_keeps_its_address_inside_the_script(aggregator):
    status = Status.model_validate(aggregator.create(enrolment="live").status())
    web, _ = app_snippets(status, 'http://a"</script>', None)
    assert web.count("</script>") == 2 and r'"http://a\"\u003c/script>"' in web
