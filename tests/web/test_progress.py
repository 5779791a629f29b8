"""What the operator is told of a running study is what then happens."""

import json

import pytest
from click.testing import CliRunner

from harness import OPERATOR_TOKEN, upload
from ldptest._cli.status import bars_of
from ldptest._cli.study import study as commands
from ldptest_server import progress
from ldptest_server.status import Status

RATE = {"method": "auto", "domain": {"categories": ["no", "yes"]}}
LIVE = RATE | {"enrolment": "live"}


def status_of(study):
    return Status.model_validate(study.status())


def answer(study, people, number, yes=(False, False)):
    for group, says_yes in zip("AB", yes, strict=True):
        for _ in range(people):
            view = upload(group, 1, b"\x40" if says_yes else b"\x80")
            study.send(view, round=number).raise_for_status()


@pytest.fixture
def run(aggregator):
    def invoke(*arguments):
        access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": OPERATOR_TOKEN}
        done = CliRunner().invoke(commands, arguments, env=access, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done

    return invoke


@pytest.mark.parametrize(
    ("fields", "people", "command", "has_result"),
    [
        ({"method": "focused"}, [3, 0], "close", False),
        ({"method": "focused", "protocol": 2}, [3, 0], "close", True),
        ({"method": "focused", "protocol": 2}, [1], "close", False),
        ({"method": "focused", "protocol": 2}, [3], "end", True),
        ({"method": "focused"}, [3], "end", False),
        (LIVE | {"looks": 3}, [3, 0], "end", True),
        (LIVE | {"looks": 3}, [1, 1], "end", True),
        (LIVE | {"looks": 3}, [0, 1], "end", False),
    ],
)
def test_closing_and_ending_foretell_whether_there_is_a_result(
    aggregator, run, fields, people, command, has_result
):
    study = aggregator.create(100, 100, **{"epsilon": 4.0} | fields)
    for number, each in enumerate(people, start=1):
        answer(study, each, number)
        if number < len(people):
            assert f"ound {number + 1} " in progress.of_closing(status_of(study)).text
            study.close(number)
    done = run(command, study.id, "--json")
    assert json.loads(done.stdout)["state"] == "finished"
    assert (study.result()["pvalue"] is not None) == has_result
    assert ("inconclusive" not in done.stderr) == has_result
    assert "Closing" not in run(command, study.id).stderr


def test_an_empty_scouting_round_does_not_end_a_study(aggregator, run):
    study = aggregator.create(9000, 9000, method="auto", protocol=2, domain={"bounds": [[0, 1e6]]})
    done = run("close", study.id)
    assert "Round 2 then opens" in done.stderr and "round: 2 of" in done.stdout
    assert "Round 1, A" not in [label for label, _, _ in bars_of(status_of(study))]


def test_status_shows_the_looks_so_far_and_the_next(aggregator, run):
    study = aggregator.create(60, 60, **LIVE | {"epsilon": 4.0, "looks": 3})

    def outcomes():
        status = status_of(study)
        return [progress.look_outcome(status, look) for look in status.looks]

    answer(study, 1, 1)
    assert outcomes() == ["next", "", ""]
    assert "A look is then used up" in run("close", study.id).stderr
    shown = run("status", study.id)
    assert outcomes() == ["went on", "next", ""] and "went on" in shown.stdout
    assert f"ldptest study end {study.id}" in shown.stderr
    assert list(bars_of(status_of(study))) == [("A", 1, 60), ("B", 1, 60), ("Looks", 1, 3)]
    answer(study, 15, 2, yes=(True, False))
    run("close", study.id)
    assert study.result()["stopped_early"] and outcomes() == ["went on", "stopped", "not needed"]
    assert "stopped early, at look 2" in run("result", study.id).stdout


def test_looks_that_an_early_end_leaves_empty_are_shown_as_such(aggregator, run):
    study = aggregator.create(60, 60, **LIVE | {"looks": 3})
    answer(study, 1, 1)
    run("end", study.id)
    study.result()
    status = status_of(study)
    outcomes = [progress.look_outcome(status, look) for look in status.looks]
    assert outcomes == ["went on", "nobody new", "the end"]


@pytest.mark.parametrize(("protocol", "noted"), [(1, True), (2, False)])
def test_creating_a_study_of_numbers_in_the_older_protocol_says_what_it_loses(
    run, tmp_path, protocol, noted
):
    path = tmp_path / "study.toml"
    path.write_text(
        f'name = "N"\nepsilon = 1\nprotocol = {protocol}\n'
        "[groups]\nA = 50\nB = 50\n[domain]\nbounds = [[0, 1]]"
    )
    done = run("create", str(path))
    assert ("protocol = 2" in done.stderr) == noted and "notes" not in done.stdout
