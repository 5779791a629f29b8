"""docs/guides/web-app.md, followed from top to bottom."""

import json
import re
import subprocess

from browser import chromium, watched_page
from harness import OPERATOR_TOKEN, ROOT, Mock, environment, require

GUIDE = (ROOT / "docs/guides/web-app.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL)


def answer_in_a_browser(folder, integrity):
    """With the guide's page, and a ticket from its Python."""
    options, tickets = json.loads((folder / "options.json").read_text()), {}
    exec(blocks("python")[0], tickets)
    ticket = tickets["ticket_for"](options["study"], "plain", "an account")
    served = {
        "/": blocks("html")[0].replace("THE PRINTED HASH", integrity).encode(),
        "/ldptest.min.js": (folder / "ldptest.min.js").read_bytes(),
        "/visit": {"options": options, "group": "plain", "ticket": ticket},
    }
    app = Mock(lambda request: (200, served.get(request.path, b"")))
    with app, chromium() as browser, watched_page(browser) as page:
        page.goto(app.url, wait_until="networkidle")
        with page.expect_response("**/uploads") as uploaded:
            page.get_by_role("button").click()
        assert uploaded.value.ok


def test_from_a_plan_to_a_result(aggregator, tmp_path, monkeypatch):
    def run(commands):
        access = environment(LDPTEST_SERVER=aggregator.url, LDPTEST_TOKEN=OPERATOR_TOKEN)
        shell = ["bash", "-euo", "pipefail", "-c", "\n".join(commands)]
        done = subprocess.run(shell, env=access, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stderr
        return done.stdout

    require("jq"), require("openssl")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "client").symlink_to(ROOT / "client")
    (tmp_path / "package.json").write_text("{}")
    for name, code in zip(("tickets.mjs", "rehearse.mjs"), blocks("js"), strict=True):
        (tmp_path / name).write_text(code)
    plan, *set_up, result = blocks("sh")

    needed = json.loads(run([f"{plan.strip()} --json"]))["people_needed"]
    assert all(abs(people / 2300 - 1) < 0.1 for people in needed)
    printed = run(set_up)
    assert printed.count("{ status: 'sent', fit: 'exact' }") == 60
    answer_in_a_browser(tmp_path, re.search(r"sha384-\S+", printed)[0])
    assert "advice = taken up" in run([result])
    study = json.loads((tmp_path / "options.json").read_text())["study"]
    assert sum(aggregator.http.get(f"/v1/studies/{study}/result").json()["people"].values()) == 61
