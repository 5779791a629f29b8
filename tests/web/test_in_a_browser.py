"""The operator's journey in headless Chromium."""

import csv
import re
import subprocess

import pytest
from playwright.sync_api import expect

from browser import chromium, scrolls_sideways, sign_in, watched_page
from harness import OPERATOR_TOKEN, Aggregator, Mock, StudyHandle, environment, ldptest, upload
from ldptest_server import export

expect.set_options(timeout=60_000)

MARKUP = "<img src=x onerror=alert(1)>"
NAME = f"</title>{MARKUP} & {{{{ 7 * 7 }}}}"
# A careless command line would run this, or split it.
FIRST = "-it's $(touch made) `touch made`"
SECOND = f'"{MARKUP}'
LABELS = [f"</textarea>{MARKUP}", "</svg><script>alert(1)</script>", "Ünï"]
PHONE = {"width": 340, "height": 700}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    with watched_page(browser, permissions=["clipboard-read", "clipboard-write"]) as opened:
        yield opened


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def copied_command(page, step):
    page.get_by_role("radio", name=step, exact=True).check()
    press(page, "Copy")
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    return page.evaluate("navigator.clipboard.readText()")


def create_from_the_form(page):
    press(page, "New study", "link")
    typed = {"name": NAME, "group0": FIRST, "group1": SECOND, "size0": "1,000", "size1": "many"}
    typed |= {"categories": "\n".join(LABELS), "epsilon": "4"}
    for name, text in typed.items():
        page.locator(f"#{name}").fill(text)
    page.get_by_label("Method").select_option("interactive")
    press(page, "Create study")
    expect(page.locator(".fault")).to_have_text(["Give a whole number, such as 5000."])
    expect(page.locator("#size1")).to_be_focused()
    for name, text in (typed | {"method": "interactive"}).items():
        expect(page.locator(f"#{name}")).to_have_value(text)
    page.locator("#size1").fill("1000")
    press(page, "Create study")
    expect(page.locator("h1")).to_have_text(NAME)


def start_holder(command, group, label, folder, name):
    with (folder / name).open("w", newline="") as file:
        rows = [(f"{name}{number}", group, label) for number in range(1000)]
        csv.writer(file).writerows([("id", "arm", "answer"), *rows])
    own = {"FILE": name, "COLUMN": "answer", "GROUP_COLUMN": "arm", "ID_COLUMN": "id"}
    command = re.sub(r"[A-Z_]+", lambda word: own.get(word[0], word[0]), command)
    return subprocess.Popen(["bash", "-c", command], cwd=folder, env=environment())


def test_from_signing_in_to_a_saved_result(page, aggregator, tmp_path):
    page.goto(aggregator.url)
    page.get_by_label("Operator's token").fill("a guess")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_have_text("This is not the operator's token.")
    sign_in(page, aggregator.url)
    create_from_the_form(page)

    check, send = (copied_command(page, step) for step in ("1. Check the file", "2. Send"))
    assert f"--server {aggregator.url} " in send and "--group " not in page.content()
    assert start_holder(check, FIRST, LABELS[0], tmp_path, "first.csv").wait(60) == 0
    assert aggregator.http.get("/v1/studies").json()["studies"][0]["reports"] == 0
    holders = [start_holder(send, FIRST, LABELS[0], tmp_path, "first.csv")]
    try:
        expect(page.locator(".tally")).to_have_text(["500 of 500", "0 of 500"])
        holders.append(start_holder(send, SECOND, LABELS[1], tmp_path, "second.csv"))
        expect(page.locator(".decision h2")).to_contain_text(FIRST)
        expect(page.locator(".decision")).to_contain_text("The groups differ")
        assert [holder.wait(60) for holder in holders] == [0, 0]
    finally:
        for holder in holders:
            holder.kill()
            holder.wait()
    assert not (tmp_path / "made").exists()

    expect(page.locator(".estimate .label bdi")).to_have_text(LABELS)
    rows = page.locator(".estimate")
    zero = rows.locator(".zero").first.bounding_box()["x"]
    dots = [dot.bounding_box()["x"] for dot in rows.locator("circle").all()]
    assert dots[1] < zero < dots[0]
    tallest = max(page.locator(".law rect").all(), key=lambda bar: bar.bounding_box()["height"])
    assert tallest.bounding_box()["x"] < page.locator("line.observed").bounding_box()["x"]
    shown = page.locator(".decision, #differences, #law").all_inner_texts()

    with page.expect_download() as download:
        press(page, "Export views", "link")
    assert export.verify(export.read_export(download.value.path().read_bytes())).reject
    with page.expect_download() as download:
        press(page, "Save result", "link")
    download.value.save_as(tmp_path / "downloaded.html")
    study_id = page.url.rpartition("/")[2]
    access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": OPERATOR_TOKEN}
    ldptest("study", "result", study_id, "--html", tmp_path / "saved.html", **access)

    press(page, "Studies", "link")
    expect(page.locator(f"a[href$='{study_id}']")).to_contain_text([NAME])
    press(page, "Sign out")
    page.goto(f"{aggregator.url}/studies/{study_id}")
    expect(page.locator("h1")).to_have_text("Sign in")

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    files = [(tmp_path / name).as_uri() for name in ("downloaded.html", "saved.html")]
    for file in files:
        page.goto(file)
        assert page.title() == f"{NAME} · ldptest"
        assert page.locator(".decision, #differences, #law").all_inner_texts() == shown
        expect(page.locator(".facts")).to_have_css("display", "grid")
    assert requests == files


def test_on_a_phone_late_and_refused_uploads_show_and_a_round_is_closed(page, aggregator):
    study = aggregator.create(name="W" * 200)
    page.set_viewport_size(PHONE)
    sign_in(page, f"{aggregator.url}/studies/{study.id}")
    study.send(upload("A", 4), upload("B", 3))
    expect(page.locator(".tally")).to_have_text(["4 of 10", "3 of 10"])
    press(page, "Close round 1…", "link")
    expect(page.get_by_text("Round 2 then opens.")).to_be_visible()
    assert study.status()["rounds"][0]["closed_at"] is None
    press(page, "Close round 1")

    page.get_by_role("link", name="Close round 2…").focus()
    study.send(upload("B", 5))
    study.send(upload("C", 1), round=2)
    expect(page.locator(".tally").nth(1)).to_have_text("3 of 10 5 late")
    expect(page.locator("#refused")).to_contain_text("The study has no such group")
    assert not scrolls_sideways(page)
    page.keyboard.press("Enter")
    expect(page.get_by_text("ends the study as inconclusive")).to_be_visible()
    press(page, "Close round 2")
    expect(page.locator(".decision")).to_contain_text(re.compile("Inconclusive.*Round 2", re.S))
    assert not page.locator("#differences, #law").count()
    for path in ("/", "/studies/new", "/docs", f"/studies/{study.id}"):
        page.goto(aggregator.url + path)
        assert not scrolls_sideways(page), path


def test_a_live_study_of_three_arms_from_the_form_to_its_forest_plot(page, aggregator):
    page.set_viewport_size(PHONE)
    sign_in(page, f"{aggregator.url}/studies/new")
    page.get_by_text("More groups", exact=True).click()
    page.get_by_label("Visitors, live").check()
    page.get_by_label("Control", exact=True).select_option("First group")
    typed = {"name": "Mail", "value_name": "visit", "categories": "no\nyes", "epsilon": "4"}
    typed |= {"looks": "3", "ends_at": "2099-01-31T18:00", "difference": "10"}
    for row, name in enumerate(("none", SECOND, "plain")):
        typed |= {f"group{row}": name, f"size{row}": "300"}
    for name, text in typed.items():
        page.locator(f"#{name}").fill(text)
    expect(page.locator("#power")).to_contain_text(re.compile(r"about 5\d% for a difference of 10"))
    press(page, "Create study")

    expect(page.locator("#plan")).to_contain_text(
        "live, until 31 Jan 2099, 18:00 UTC, with 3 looks"
    )
    assert "new ldptest.Client" in copied_command(page, "In a web page")
    exec(copied_command(page, "In Python"), {"value": "no", "group": "none"})
    expect(page.locator(".tally")).to_have_text(["1 of 300", "0 of 300", "0 of 300"])
    study_id = page.url.rpartition("/")[2]
    created = aggregator.http.post(f"/v1/studies/{study_id}/token").json()
    study = StudyHandle(aggregator, created | {"digest": page.locator("#plan code").inner_text()})
    for _ in range(15):
        for group, view in (("none", b"\x80"), (SECOND, b"\x40"), ("plain", b"\x80")):
            study.send(upload(group, 1, view)).raise_for_status()
    study.close(1)
    expect(page.locator("#looks td:last-child")).to_have_text(["went on", "next", ""])
    expect(page.locator(".arrivals polyline")).to_have_count(3)
    page.get_by_text("Each round").click()
    study.send(upload("none", 1, b"\x80"), round=2)
    expect(page.locator(".tally").first).to_have_text("17 of 300")
    expect(page.locator("#round-table table")).to_be_visible()
    assert not scrolls_sideways(page) and not page.locator(".decision").count()

    press(page, "End the study…", "link")
    press(page, "End the study")
    expect(page.locator(".decision h2")).to_contain_text(f"higher with {SECOND} than with none")
    arms = page.locator(".arms .gap")
    expect(arms).to_contain_text([SECOND, "adjusted p 1"])
    expect(arms).to_have_class(["row gap first", "row gap unclear"])
    assert not scrolls_sideways(page)


def test_a_live_page_says_when_the_aggregator_is_away_and_outlasts_a_restart(page, tmp_path):
    with Aggregator(tmp_path) as aggregator:
        study = aggregator.create()
        sign_in(page, f"{aggregator.url}/studies/{study.id}")
        aggregator.kill()
        expect(page.get_by_text("not answering")).to_be_visible()
        aggregator.start()
        study.send(upload("A", 4))
        expect(page.locator(".tally").first).to_have_text("4 of 10")
        expect(page.get_by_text("not answering")).to_be_hidden()


def test_a_form_on_another_port_cannot_close_a_round(page, aggregator):
    """The browser sends the cookie there, since only the port differs."""
    study = aggregator.create()
    sign_in(page, aggregator.url)
    action = f"{aggregator.url}/studies/{study.id}/rounds/1/close"
    html = f"<!doctype html><form method=post action={action}><button>Go</button></form>"
    with Mock(lambda _: (200, html.encode())) as other:
        page.goto(other.url)
        press(page, "Go")
        expect(page.locator("h1")).to_have_text("The form was refused")
    assert OPERATOR_TOKEN not in other.requests[0].headers["Cookie"]
    assert study.status()["state"] == "collecting"


def test_a_study_of_numbers_is_created_without_javascript(browser, aggregator):
    with watched_page(browser, java_script_enabled=False) as page:
        sign_in(page, f"{aggregator.url}/studies/new")
        expect(page.locator("#low0")).to_be_hidden()
        page.get_by_label("A number").check()
        expect(page.locator("#categories")).to_be_hidden()
        page.get_by_text("More numbers").click()
        typed = {"name": "Sleep", "group0": "A", "group1": "B", "size0": "90", "size1": "80"}
        for name, text in (typed | {"low0": "-1", "high0": "1", "low1": "0", "high1": "9"}).items():
            page.locator(f"#{name}").fill(text)
        press(page, "Show the power")
        expect(page.locator("#power")).to_contain_text("These people")
        press(page, "Create study")
        expect(page.locator("pre:visible")).to_contain_text("--column COLUMN_1 --column COLUMN_2")
        status = aggregator.http.get("/v1/studies/" + page.url.rpartition("/")[2]).json()
    assert status["study"]["domain"] == {"bounds": [[-1, 1], [0, 9]]}
