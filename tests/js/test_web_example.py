"""examples/web in Chromium, with the aggregator on another origin."""

import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import dataclass

import pytest
from playwright.sync_api import expect

from browser import chromium, scrolls_sideways, watched_page
from harness import (
    OPERATOR_TOKEN,
    ROOT,
    Aggregator,
    environment,
    free_port,
    is_listening,
    wait_until,
)

EXAMPLE = ROOT / "examples/web"
CHOICES = {"taken up": "Yes, show me", "declined": "Not now"}
RAW_VALUES = re.compile("taken|declined|show me|not now", re.IGNORECASE)


@dataclass
class Site:
    url: str
    aggregator: Aggregator
    study_id: str

    def reports(self):
        return self.aggregator.http.get(f"/v1/studies/{self.study_id}").json()["reports"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("web"), free_port()
    with Aggregator(folder) as aggregator:
        access = environment(LDPTEST_SERVER=aggregator.url, LDPTEST_TOKEN=OPERATOR_TOKEN)
        create = [sys.executable, EXAMPLE / "create.py", EXAMPLE / "study.toml", folder]
        subprocess.run(create, env=access, check=True)
        options = [f"--port={port}", f"--aggregator={aggregator.url}"]
        with subprocess.Popen([sys.executable, EXAMPLE / "app.py", folder, *options]) as app:
            try:
                wait_until(lambda: app.poll() is not None or is_listening(port))
                yield Site(f"http://127.0.0.1:{port}/", aggregator, (folder / "id").read_text())
            finally:
                app.kill()


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


class Visitor:
    """One browser profile, with every request that its tabs make."""

    def __init__(self, site, context):
        self.site, self.context, self.requests, self.errors = site, context, [], []
        self._reports_before = site.reports()
        context.on("request", lambda request: self.requests.append(request))
        context.on("weberror", lambda error: self.errors.append(error.error))

    def open_tab(self):
        tab = self.context.new_page()
        tab.goto(self.site.url)
        return tab

    def to_aggregator(self):
        return [each for each in self.requests if each.url.startswith(self.site.aggregator.url)]

    def uploads(self):
        return [each.post_data for each in self.to_aggregator() if each.method == "POST"]

    def counted(self):
        return self.site.reports() - self._reports_before

    def storage(self):
        kept = self.context.storage_state(indexed_db=True)
        others = "async () => [{...sessionStorage}, history.state, name, await caches.keys()]"
        tabs = [tab for tab in self.context.pages if tab.url == self.site.url]
        return json.dumps([kept, [tab.evaluate(others) for tab in tabs]])


@pytest.fixture
def visitor(site, browser):
    with watched_page(browser) as blank:
        watched = Visitor(site, blank.context)
        yield watched
        assert not watched.errors
        assert not RAW_VALUES.search(watched.storage())
        for request in watched.requests:
            assert not RAW_VALUES.search(f"{request.url} {request.headers} {request.post_data}")


def choose(tab, value="taken up"):
    tab.get_by_label(CHOICES[value]).check()
    tab.get_by_role("button", name="Continue").click()


def shows(tab, status):
    expect(tab.get_by_role("status")).to_contain_text(status, timeout=60_000)


def hold(visitor, route):
    """Requests for this route wait in the list that is returned."""
    held = []
    visitor.context.route(f"**/{route}", lambda waiting: held.append(waiting))
    return held


def wait_in(tab, condition):
    """Playwright delivers events only during its own calls."""
    wait_until(lambda: tab.evaluate("true") and condition())


def test_a_visitor_answers_once_with_two_requests_although_they_reload(visitor):
    tab = visitor.open_tab()
    shows(tab, "Not given yet")
    assert not visitor.to_aggregator()
    choose(tab)
    shows(tab, "Randomised and sent")
    tab.reload()
    shows(tab, "Given earlier")
    choose(tab, "declined")
    shows(tab, "Given earlier")

    assert [request.method for request in visitor.to_aggregator()] == ["GET", "POST"]
    assert visitor.counted() == 1
    # The app's cookie is for the same host, so only the client keeps it from the aggregator.
    for request in visitor.to_aggregator():
        assert not {"cookie", "referer"} & request.all_headers().keys()
    tab.set_viewport_size({"width": 340, "height": 700})
    assert not scrolls_sideways(tab)


def test_two_tabs_at_once_make_one_view(visitor):
    held, tabs = hold(visitor, "round"), [visitor.open_tab() for _ in CHOICES]
    for tab, value in zip(tabs, CHOICES, strict=True):
        choose(tab, value)
    wait_in(tabs[0], lambda: len(held) == 2)
    for route in held:
        route.continue_()
    for tab in tabs:
        shows(tab, re.compile("Randomised and sent|Given earlier"))
    assert len(set(visitor.uploads())) == 1 and visitor.counted() == 1


def test_a_tab_closed_in_mid_request_leaves_its_view_to_the_next(visitor):
    held, tab = hold(visitor, "uploads"), visitor.open_tab()
    choose(tab)
    wait_in(tab, lambda: held)
    stored = visitor.storage()
    assert json.loads(visitor.uploads()[0])["uploads"][0]["id"] in stored
    assert not RAW_VALUES.search(stored)
    held[0].abort()
    tab.close()
    visitor.context.unroute_all()
    shows(visitor.open_tab(), "Randomised and sent")
    assert len(set(visitor.uploads())) == 1 and visitor.counted() == 1


def test_a_killed_aggregator_neither_breaks_the_page_nor_loses_the_view(site, visitor):
    held, tab, other = hold(visitor, "uploads"), visitor.open_tab(), visitor.open_tab()
    choose(tab)
    wait_in(tab, lambda: held)
    site.aggregator.kill()
    try:
        held[0].continue_()
        visitor.context.unroute_all()
        choose(other, "declined")
        for each in (tab, other):
            shows(each, "saved, to be sent at your next visit (cannot reach the aggregator")
        expect(tab.get_by_text("List what you owe")).to_be_visible()
    finally:
        site.aggregator.start()
    tab.reload()
    shows(tab, "Randomised and sent")
    assert len(visitor.uploads()) > 2 and len(set(visitor.uploads())) == 1
    assert visitor.counted() == 1


@pytest.mark.parametrize(
    "fault",
    [
        "delete window.indexedDB",
        "IDBObjectStore.prototype.put = function () { this.transaction.abort() }",
        "Object.defineProperty(IDBTransaction.prototype, 'durability', {value: 'relaxed'})",
    ],
    ids=["absent", "full", "relaxed"],
)
def test_without_durable_storage_nothing_is_sent(visitor, fault):
    tab = visitor.context.new_page()
    tab.add_init_script(fault)
    tab.goto(visitor.site.url)
    choose(tab)
    shows(tab, "Withheld")
    assert not visitor.to_aggregator()
    tab.close()


def test_one_command_runs_it_all_and_stops_it_all(tmp_path):
    small = tmp_path / "study.toml"
    small.write_text((EXAMPLE / "study.toml").read_text().replace("600", "25"))
    command = [sys.executable, EXAMPLE / "start.py", "--port=0", "--aggregator-port=0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*command, f"--study={small}"], env=environment(), start_new_session=True, **pipes
    ) as process:
        try:
            print(file=process.stdin, flush=True)
            printed = ""
            while "shows this result" not in printed and (line := process.stdout.readline()):
                printed += line
            process.terminate()
            assert process.wait(30) == 0
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert all(
        word in printed for word in ("simulated visitors answered", "reassuring", "practical")
    )
    ports = re.findall(r"http://127.0.0.1:(\d+)", printed)
    assert len(ports) == 2 and not any(map(is_listening, ports))
