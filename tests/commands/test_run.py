"""`ldptest run` with the newer options, and Ctrl-C."""

import json
import signal
import subprocess

import pytest

from harness import LDPTEST, environment, ldptest


def run(folder, rows, *arguments):
    (folder / "people.csv").write_text("".join(f"{group};{value}\n" for group, value in rows))
    columns = "--no-header", "--delimiter", ";", "--group-column", 1, "--column", 2
    done = ldptest("run", folder / "people.csv", *columns, "--epsilon", 4, "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_each_arm_is_compared_with_the_control_and_the_value_has_a_name(tmp_path):
    rows = [("none", 1), ("a,b", 9), ("c", 1), ("left out", 5)] * 150
    groups = "--groups", 'none,"a,b",c', "--control", "none"
    question = "--question", "mean", "--alternative", "greater", "--alpha", 1e-5
    result = run(tmp_path, rows, *groups, "--bounds", "0,10", *question)
    assert result["people"] == {"a,b": 150, "c": 150, "none": 150}
    assert {each["group"]: each["reject"] for each in result["comparisons"]} == {
        "a,b": True,
        "c": False,
    }
    assert "column 2" in result["comparisons"][0]["effect"]["label"]


def test_visitors_come_in_random_order_until_the_study_stops(tmp_path):
    rows = [("A", 0)] * 1000 + [("B", 1)] * 1000
    result = run(tmp_path, rows, "--looks", 5, "--value-name", "signed up")
    assert result["reject"] and "signed up" in result["effect"]["label"]
    assert min(result["people"].values()) > 100 and sum(result["people"].values()) < 1000


def test_every_visitor_counts_in_a_study_of_several_rounds(tmp_path):
    rows = [(group, number) for group in "AB" for number in range(300)] + [("A", "")]
    result = run(tmp_path, rows, "--live", "--bounds", 0, 300, "--missing", "drop")
    assert result["people"] == {"A": 300, "B": 300} and result["pvalue"] is not None


# Presses Ctrl-C when the module that the environment names is imported, in any process.
INTERRUPT = """
import os, signal, sys

class Keyboard:
    def find_spec(self, name, *_):
        if name == os.environ["INTERRUPT_AT"]:
            os.killpg(0, signal.SIGINT)

sys.meta_path.insert(0, Keyboard())
"""


@pytest.mark.parametrize("module", ["click", "numpy", "pydantic", "ldptest_server.serving"])
def test_ctrl_c_while_starting_gives_no_traceback_and_leaves_nothing(module, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(INTERRUPT)
    (scratch := tmp_path / "scratch").mkdir()
    done = subprocess.run(
        [*LDPTEST, "demo"],
        env=environment(PYTHONPATH=str(tmp_path), TMPDIR=str(scratch), INTERRUPT_AT=module),
        # A group of its own, so that the signal reaches no other process.
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert done.returncode != 0 and "Traceback" not in done.stderr
    assert not done.stdout and not list(scratch.iterdir())
