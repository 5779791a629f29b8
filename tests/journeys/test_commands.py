import json
import os
import re
import subprocess

import httpx
import pytest

from harness import LDPTEST, OPERATOR_TOKEN, ROOT, environment, ldptest
from ldptest import Client
from ldptest_inference.procedures import catalogue
from ldptest_server import export

DEMO_DATA = ROOT / "ldptest" / "data" / "randhie.csv"
SPECIFICATION = """
name = "[red]Health[/red]"
epsilon = 3
[groups]
child = 2601
adult = 3311
[domain]
categories = ["excellent", "good", "fair", "poor"]
"""


def succeeds(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_demo_runs_both_rounds_and_cleans_up(tmp_path):
    documented = re.search("^ldptest (demo .*)", (ROOT / "docs" / "results.md").read_text(), re.M)
    done = ldptest(*documented[1].split(), "--epsilon", 2, cwd=tmp_path, TMPDIR=str(tmp_path))
    assert "The groups differ" in succeeds(done) and "5,912" in done.stdout
    assert "Round 2, adult" in done.stderr
    (saved,) = tmp_path.iterdir()
    assert "The groups differ" in saved.read_text()


def test_run_takes_several_dimensions_and_prints_only_json():
    columns = ["--column", "spending", "--bounds", 0, 500, "--column", "doctor_visits"]
    arguments = [*columns, "--bounds", -1, 3, "--epsilon", 2, "--json"]
    done = ldptest("run", DEMO_DATA, "--group-column", "age_group", *arguments)
    result = json.loads(succeeds(done))
    assert result["people"] == {"adult": 3311, "child": 2601}
    assert "clipped to the bounds, most often in 'doctor_visits'" in result["warnings"][0]


def test_an_operator_and_a_holder_from_creation_to_deletion(aggregator, tmp_path):
    def run(*arguments, token=OPERATOR_TOKEN):
        return ldptest(*arguments, cwd=tmp_path, LDPTEST_SERVER=aggregator.url, LDPTEST_TOKEN=token)

    (tmp_path / "study.toml").write_text(SPECIFICATION)
    created = json.loads(succeeds(run("study", "create", "study.toml", "--json")))
    study = created["id"]
    assert "[red]Health[/red]" in succeeds(run("study", "list"))
    assert "has not ended" in run("study", "result", study).stderr
    assert f"ldptest study close {study}" in run("study", "status", study).stderr
    submit = [
        "submit",
        DEMO_DATA,
        "--study",
        study,
        "--column",
        "health",
        "--group-column",
        "age_group",
    ]
    assert "Sent 5,912" in succeeds(run(*submit, token=created["submit_token"]))
    (tmp_path / "submit.token").write_text(created["submit_token"])
    assert "Sent 0" in succeeds(run(*submit, "--token-file", "submit.token"))
    result = json.loads(succeeds(run("study", "result", study, "--wait", "--json")))
    assert result["reject"] and result["method"] == created["method"] != "auto"
    assert "state: finished" in succeeds(run("study", "status", study))

    exported = json.loads(succeeds(run("study", "export", study)))
    (tmp_path / "export.json").write_text(json.dumps(exported))
    assert json.loads(succeeds(run("verify", "export.json", "--json", "--html", "r"))) == result
    assert "The groups differ" in (tmp_path / "r").read_text()
    exported["result"]["pvalue"] = 0.5
    (tmp_path / "export.json").write_text(json.dumps(exported))
    assert "pvalue differs" in run("verify", "export.json").stderr
    succeeds(run("study", "delete", study))
    assert "No such study" in run("study", "status", study).stderr


@pytest.mark.parametrize(("reply", "state"), [("n", "collecting"), ("y", "finished")])
def test_at_a_terminal_closing_an_empty_round_asks_first(aggregator, reply, state):
    study, (keyboard, terminal) = aggregator.create(), os.openpty()
    os.write(keyboard, f"{reply}\n".encode())
    access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": OPERATOR_TOKEN}
    command = [*LDPTEST, "study", "close", study.id]
    done = subprocess.run(command, stdin=terminal, env=environment(**access), capture_output=True)
    os.close(keyboard), os.close(terminal)
    assert b"as inconclusive?" in done.stderr and study.status()["state"] == state


@pytest.mark.parametrize("method", catalogue.CONTINUOUS)
def test_each_continuous_method_completes_over_http_and_verifies(aggregator, method, rng):
    study = aggregator.create(
        3000, 2000, method=method, epsilon=4, domain={"bounds": [[0, 50], [-1, 1]]}
    )
    values = rng.random((5000, 2)) * [50, 2] - [0, 1]
    with Client(aggregator.url, study.id, study.token) as client:
        client.submit(values, group=["A"] * 3000 + ["B"] * 2000)
    result = study.result()
    assert result["people"] == {"A": 3000, "B": 2000} and 0 < result["pvalue"] <= 1
    assert (
        export.verify(export.read_export(study.get("/export").content)).pvalue == result["pvalue"]
    )


def test_serve_without_a_token_makes_one_and_is_not_open(tmp_path):
    command = [*LDPTEST, "serve", "--port", "0"]
    with subprocess.Popen(
        command, env=environment(), cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            token = re.search(r"LDPTEST_TOKEN=(\w+)", server.stderr.readline())[1]
            url = re.search(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
            assert httpx.get(f"{url}/v1/studies", trust_env=False).status_code == 401
            succeeds(ldptest("study", "list", LDPTEST_SERVER=url, LDPTEST_TOKEN=token))
        finally:
            server.terminate()


RUN = ["run", DEMO_DATA, "--epsilon", 1, "--group-column"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*RUN, "age_group", "--column", "helth"], "Did you mean 'health'"),
        ([*RUN, "plan", "--column", "health"], "--groups a,b"),
        ([*RUN, "age_group", "--column", "health", "--categories", "good,bad"], "not one of"),
        ([*RUN, "age_group", "--column", "health", "--bounds", 0, 1], "not a number"),
        (["study", "list"], "set LDPTEST_TOKEN"),
        (["verify", DEMO_DATA], "not an ldptest export"),
        (["serve", "--port", 0, "--database", "sqlite:///no/such/folder.db"], "cannot open"),
    ],
)
def test_a_mistake_gives_one_clear_message(arguments, cause, tmp_path):
    done = ldptest(*arguments, cwd=tmp_path)
    assert done.returncode != 0 and not done.stdout
    assert cause in done.stderr and "Traceback" not in done.stderr
