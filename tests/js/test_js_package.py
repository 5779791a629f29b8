"""The JavaScript client as it is shipped."""

import gzip
import json
import subprocess
from pathlib import Path

from browser import chromium, watched_page
from harness import Mock, environment
from javascript import ACKNOWLEDGED, PACKAGE, STUDY_ID, announcement


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_its_own_unit_tests(node_program):
    assert "# fail 0" in run(node_program, "--test", "--test-reporter=tap", cwd=PACKAGE)


def test_the_lock_file_names_no_registry():
    packages = json.loads((PACKAGE / "package-lock.json").read_text())["packages"]
    assert all(
        each.get("dev") and "resolved" not in each for name, each in packages.items() if name
    )


def test_the_package_installs_and_answers_from_node_and_from_a_script_tag(tmp_path):
    run("npm", "pack", "--pack-destination", tmp_path, cwd=PACKAGE)
    (tmp_path / "package.json").write_text("{}")
    run("npm", "install", "--offline", "--no-audit", *tmp_path.glob("*.tgz"), cwd=tmp_path)
    script = tmp_path / "node_modules/ldptest-client/dist/ldptest.min.js"
    integrity = Path(f"{script}.integrity").read_text().strip()
    assert len(gzip.compress(script.read_bytes())) < 10_000
    tag = f'<!doctype html><script src="/ldptest.min.js" integrity="{integrity}"></script>'
    files = {"/": tag.encode(), "/ldptest.min.js": script.read_bytes()}

    def answer(request):
        return ACKNOWLEDGED if request.body else (200, files.get(request.path, announcement()))

    with Mock(answer) as mock, chromium() as browser, watched_page(browser) as page:
        options = json.dumps({"server": mock.url, "study": STUDY_ID, "token": "t", "ledger": "l"})
        call = f'Client({options}).answer("a", {{group: "A"}})'
        program = f'import {{Client}} from "ldptest-client"; console.log((await new {call}).status)'
        assert run("node", "--input-type=module", "--eval", program, cwd=tmp_path) == "sent\n"
        page.goto(mock.url)
        assert page.evaluate(f"new ldptest.{call}") == {"status": "sent", "fit": "exact"}
    assert mock.views_randomised() == 2
