import csv
import math
from itertools import chain

import joblib
import pytest

from harness import ldptest
from ldptest._reproduce import tables
from ldptest._reproduce.cases import BASELINES, Case
from ldptest._reproduce.experiments import EXPERIMENTS, Experiment
from ldptest._reproduce.figures import draw
from ldptest._reproduce.journal import Journal
from ldptest_inference.course import Course


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_every_declared_case_is_a_study_that_can_run():
    curves = chain.from_iterable(experiment.curves() for experiment in EXPERIMENTS.values())
    cases = {case.essential() for case in chain.from_iterable(curves)}
    assert {case.method for case in cases} > set(BASELINES)
    for case in cases:
        if case.method not in BASELINES:
            assert Course(case.trial(case.gamma or 0).study).first_round.asks


def test_an_interrupted_run_goes_on_to_the_same_numbers(tmp_path):
    command = "reproduce", "categorical-truncation", "--quick"
    assert ldptest(*command, cwd=tmp_path).returncode == 0
    folder = tmp_path / "ldptest-reproduce"
    whole = rows_of(folder / "categorical-truncation.csv")
    assert (folder / "categorical-truncation.png").read_bytes().startswith(b"\x89PNG")
    assert float(whole[0]["power"]) < 0.2 and float(whole[-4]["power"]) > 0.7

    # Cut the journal in the middle of a line, and mark a finished point to see that it is kept.
    (journal,) = folder.glob("*.jsonl")
    _, first, *rest = journal.read_text().split("\n")
    marked = first[: first.rindex("[")] + "[0.1234, 0, 1]]"
    journal.write_text("\n".join([marked, *rest])[:-900])
    assert ldptest(*command, cwd=tmp_path).returncode == 0
    resumed = rows_of(folder / "categorical-truncation.csv")
    assert resumed[0]["power"] == "0.1234" and resumed[7:] == whole[7:]


def test_the_separation_falls_as_the_root_of_the_people(tmp_path):
    fixed = {"categories": 2, "epsilon": 1}
    sizes = 10, 1000, 10_000, 100_000
    experiment = Experiment("Test", ["l2"], ["auto"], fixed, [{}], "n1", sizes)
    journal = Journal(tmp_path, 200)
    with joblib.parallel_config(n_jobs=1):
        journal.complete(next(experiment.curves()), lambda *_: None)
    tables.write_exponents(experiment, journal, tmp_path / "exponents.csv")
    draw(experiment, journal, tmp_path / "figure.png")
    (row,) = rows_of(tmp_path / "exponents.csv")
    assert row["from"] == "1000" and float(row["exponent"]) == pytest.approx(-0.5, abs=0.06)
    # Two proportions near one half differ by 1.96 standard errors at 50% power.
    gap = 1.96 * math.sqrt(0.5 / 100_000) / math.tanh(0.5)
    separation, *_ = journal[Case("l2", "auto", n1=100_000, **fixed)]
    assert separation == pytest.approx(gap * math.sqrt(2), rel=0.15)
