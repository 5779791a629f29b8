"""The docs' examples and test vectors, read from the docs themselves."""

import re
import subprocess

import joblib
import pytest

from harness import OPERATOR_TOKEN, ROOT, environment, require
from ldptest._specification import read_specification
from ldptest_server.problems import Reason

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_shell(text, folder, **settings):
    (folder / "ldptest").symlink_to(ROOT / "ldptest")
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", "\n".join(blocks(text, "sh"))],
        env=environment(**settings),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readmes_example_prints_what_it_shows(capsys):
    text = (ROOT / "README.md").read_text()
    exec(blocks(text, "python")[0], {})
    assert capsys.readouterr().out.startswith(blocks(text, "text")[0])


def test_a_study_with_curl(aggregator, tmp_path):
    require("curl"), require("jq")
    access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": OPERATOR_TOKEN}
    assert blocks(page("api.md"), "text")[0] in run_shell(page("api.md"), tmp_path, **access)


def test_the_references_examples(aggregator, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(blocks(page("usage.md"), "toml")[0])
    assert read_specification(tmp_path / "study.toml").sizes == (2601, 3311)
    study = aggregator.create(**read_specification(ROOT / "examples/health.toml").model_dump())
    names = {"server": aggregator.url, "study_id": study.id, "submit_token": study.token}
    for code in blocks(page("usage.md") + page("clients.md"), "python"):
        exec(code, names)
    assert study.status()["reports"] in (1, 2, 3)
    assert "p-value" in run_shell(page("usage.md"), tmp_path)


def test_the_planning_pages_examples(tmp_path):
    with joblib.parallel_config(n_jobs=1):
        exec(blocks(page("planning.md"), "python")[0], {})
    printed = run_shell(page("planning.md"), tmp_path)
    assert blocks(page("planning.md"), "text")[0] in printed and "no privacy" in printed


def test_the_dry_run_of_the_files_page(aggregator, tmp_path):
    study = aggregator.create(**read_specification(ROOT / "examples/health.toml").model_dump())
    access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": study.token, "STUDY": study.id}
    assert blocks(page("files.md"), "text")[0] in run_shell(page("files.md"), tmp_path, **access)


def test_every_problem_type_is_documented():
    assert all(f"`{reason.slug}`" in page("api.md") for reason in Reason)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
