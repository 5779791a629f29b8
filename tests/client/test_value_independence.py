"""Nothing but its view depends on a value: not the requests, nor work that can be inflated."""

import difflib
import json
import sys
import warnings
from contextlib import contextmanager, suppress
from decimal import Decimal

import numpy as np
import pytest
from click.testing import CliRunner

from announcing import STUDY_ID, announcement, saying
from ldptest import Client, InvalidInputError
from ldptest._cli import main
from ldptest_client._transport import Transport

NO_ROUND = {"state": "computing", "round": None}
FINISHED = {"state": "finished", "round": None}


@pytest.fixture(autouse=True)
def no_progress_messages(caplog):
    caplog.set_level("ERROR", "ldptest")


def labelled(count, **domain):
    labels = [f"label {number}" for number in range(count - 1)] + ["rest"]
    query = {"kind": "subset", "categories": count, "size": 1}
    return announcement(query=query, last=True, domain={"categories": labels} | domain)


@contextmanager
def calls_between_requests():
    """The functions, Python's and C's, that are called between the first request and the last."""
    calls, since_request, depth = [], None, 0

    def record(frame, event, argument):
        nonlocal since_request, depth
        if frame.f_code is Transport.request.__code__ and event in ("call", "return"):
            depth += 1 if event == "call" else -1
            calls.extend(since_request or ())
            since_request = []
        elif event in ("call", "c_call") and not depth and since_request is not None:
            since_request.append(frame.f_code.co_qualname if event == "call" else argument.__name__)

    sys.setprofile(record)
    try:
        yield calls
    finally:
        sys.setprofile(None)


def calls_for_one(value, folder, *script, **options):
    ledger = folder / f"{len(list(folder.iterdir()))}.db"
    with (
        saying(*script, **options) as mock,
        Client(mock.url, STUDY_ID, "token", ledger=ledger) as client,
        calls_between_requests() as calls,
    ):
        client.submit_one(value, group="A")
    return calls


@pytest.mark.parametrize("domain", [{}, {"other": "rest"}])
def test_more_categories_do_not_widen_the_gap_between_two_values(domain, tmp_path):
    def extra_calls(count):
        fits, unfit = (
            calls_for_one(value, tmp_path, labelled(count, **domain))
            for value in ("label 1", "lable 1")
        )
        assert "encode_one" in " ".join(fits) and unfit.count("index") == fits.count("index")
        return len(unfit) - len(fits)

    # The first calls fill the caches of thresholds.
    extra_calls(3), extra_calls(400)
    assert extra_calls(400) == pytest.approx(extra_calls(3), abs=20)


def test_a_value_is_not_looked_at_until_it_is_randomised(tmp_path):
    script = labelled(3) | NO_ROUND, labelled(3) | FINISHED
    calls = calls_for_one("lable 1", tmp_path, *script, moves_on="GET")
    assert "Participant._next_round" in calls and "encode_one" not in " ".join(calls)


@pytest.mark.parametrize(
    ("states", "wait"),
    [([NO_ROUND], False), ([FINISHED], True), ([NO_ROUND, NO_ROUND, FINISHED], True), ([{}], True)],
)
def test_rows_that_do_not_fit_change_no_request_before_the_first_upload(states, wait, tmp_path):
    def requests(value):
        with (
            saying(*(labelled(3) | state for state in states), moves_on="GET") as mock,
            Client(mock.url, STUDY_ID, "token", ledger=tmp_path / value) as client,
            calls_between_requests() as calls,
            suppress(InvalidInputError),
        ):
            client.submit([value], group="A", wait=wait)
        assert "get_close_matches" not in calls
        return [request.path for request in mock.requests if request.command == "GET"]

    assert requests("label 1") == requests("lable 1")


@pytest.mark.parametrize(
    ("domain", "flags", "hint"),
    [
        ({}, [], "Did you mean"),
        ({"other": "rest"}, [], None),
        ({"other": "rest"}, ["--dry-run"], "close to"),
    ],
)
def test_the_command_looks_for_near_labels_only_after_hanging_up(
    domain, flags, hint, tmp_path, monkeypatch
):
    events = []
    search = difflib.get_close_matches

    def watched(word, candidates, *options):
        events.extend(["near"] * ("label 0" in candidates))
        return search(word, candidates, *options)

    monkeypatch.setattr(difflib, "get_close_matches", watched)
    close = Transport.close
    monkeypatch.setattr(Transport, "close", lambda self: events.append("close") or close(self))
    (tmp_path / "people.csv").write_text("value\n" + "label 1\n" * 3 + "lable 1\nrest\n")
    with saying(labelled(3, **domain)) as mock:
        words = [str(tmp_path / "people.csv"), "--column", "value", "--group", "A", *flags]
        access = {"LDPTEST_SERVER": mock.url, "LDPTEST_TOKEN": "token"}
        done = CliRunner().invoke(main, ["submit", "--study", STUDY_ID, *words], env=access)
    assert events[0] == "close"
    assert hint in done.stderr if hint else done.exit_code == 0


class Unprintable:
    def __str__(self):
        raise RuntimeError


TINY = {"kind": "table", "values": [0, 1e-300]}
SERIES = {"kind": "series", "terms": [[1]], "coefficients": [1e-300]}
ODD_VALUES = [0, 1, 1e-320, 1e308, 10**5000, 1j, np.complex64(1j), np.finfo(np.longdouble).max]
ODD_VALUES += [Decimal("sNaN"), [[1], [1, 2]], [np.ones((2, 2)), np.ones((2, 3))], Unprintable()]
ODD_VALUES += [None, np.nan, np.ma.masked, "\ud800", b"\xff", "1e999", np.timedelta64("NaT", "s")]


@pytest.mark.parametrize(
    ("domain", "query"),
    [
        ({"categories": ["0", "1"]}, {"kind": "bit", "score": TINY, "truncation": 1e15}),
        ({"categories": ["0", "1"]}, {"kind": "laplace", "score": TINY, "truncation": 1e15}),
        ({"bounds": [[0, 1e300]]}, {"kind": "bit", "score": SERIES, "truncation": 1e15}),
        ({"bounds": [[-1e308, 1e-300]]}, {"kind": "rounding", "levels": 3}),
    ],
)
def test_every_value_answers_however_strict_the_host_program_is(domain, query):
    with (
        saying(announcement(query=query, last=True, domain=domain, protocol=2)) as mock,
        Client(mock.url, STUDY_ID, "token") as client,
        np.errstate(all="raise"),
        warnings.catch_warnings(action="error"),
    ):
        for person, value in enumerate(ODD_VALUES):
            assert client.submit_one(value, group="A", person=person).sent == 1
        client.submit([0, 1, None], group="A", ids=["a", "b", "c"])
        if "bounds" in domain:
            client.submit([1e-320, 1e308, -1e308], group="A", ids=["d", "e", "f"])
    singles = mock.bodies[: len(ODD_VALUES)]
    assert len({len(body) for body in singles}) == 1
    assert json.loads(mock.bodies[-1])["uploads"][0]["count"] == 3
