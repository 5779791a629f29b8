"""An aggregator that breaks the rules gets nothing more."""

import json
from base64 import b64decode

import numpy as np
import pytest

from announcing import STUDY_ID, UNARY, announcement, saying
from ldptest import AggregatorError, Client, LdptestError, PrivacyError

VALUES = ["a", "b", "c", None] * 5


def submit(mock, values=VALUES, wait=True, **options):
    with Client(mock.url, STUDY_ID, "token", **options) as client:
        return client.submit(values, group="A", wait=wait)


TABLE = {"kind": "table", "values": [0, 1, 2]}


@pytest.mark.parametrize(
    "lie",
    [
        announcement(epsilon=4.5),
        announcement() | {"digest": "0" * 64},
        announcement() | {"id": "f" * 16},
        announcement(query=UNARY | {"epsilon": 50}),
        announcement(query=UNARY | {"categories": 4}),
        announcement(query={"kind": "identity"}),
        announcement(query={"kind": "subset", "categories": 3, "size": 3}),
        announcement(query={"kind": "level", "levels": 2, "labels": [0, 1]}),
        announcement(query={"kind": "level", "levels": 2, "labels": [0, 1, 2]}),
        announcement(query={"kind": "bit", "score": TABLE, "truncation": 0}),
        announcement(query={"kind": "bit", "score": TABLE, "truncation": float("nan")}),
        announcement(query={"kind": "bit", "score": TABLE | {"values": [0, 1]}, "truncation": 1}),
        announcement(query={"kind": "hypercube", "terms": [[1]]}),
        announcement(
            query={"kind": "hypercube", "terms": [[1]] * 2001}, domain={"bounds": [[0, 1]]}
        ),
    ],
)
def test_a_greedy_or_malformed_request_gets_no_view(lie):
    with saying(lie) as mock, pytest.raises(PrivacyError):
        submit(mock)
    assert not mock.bodies


def test_an_oversized_announcement_is_not_read():
    with saying(announcement() | {"padding": "x" * 9_000_000}) as mock:
        with pytest.raises(AggregatorError, match="over"):
            submit(mock)
        assert not mock.bodies


@pytest.mark.parametrize("change", [{"epsilon": 3.0}, {"domain": {"categories": ["b", "a", "c"]}}])
def test_a_study_swapped_between_rounds_gets_no_second_round_even_after_a_restart(change):
    with saying(announcement(), announcement(2, last=True, **change)) as mock:
        for _ in range(2):
            with pytest.raises(PrivacyError, match="changed"):
                submit(mock)
    assert mock.views_randomised() == 10


def test_a_digest_given_beforehand_is_held_to():
    with saying(announcement()) as mock, pytest.raises(PrivacyError, match="digest"):
        submit(mock, digest="1" * 64)
    assert not mock.bodies


@pytest.mark.parametrize(
    "reply",
    [
        (200, {"accepted": 1, "repeated": 0}),
        (
            409,
            {"type": "urn:ldptest:problem:round-closed", "title": "", "status": 409, "detail": ""},
        ),
    ],
    ids=["accepted", "late"],
)
def test_asking_again_gets_nothing(reply):
    script = [announcement(number, last=True) for number in (1, 2, 1)]
    with saying(*script, reply=reply) as mock:
        receipts = [submit(mock) for _ in range(3)]
    assert len(mock.bodies) == 1 and mock.views_randomised() == 20
    assert [receipt.earlier for receipt in receipts] == [0, 20, 20]


def test_a_refused_upload_is_only_ever_repeated_byte_for_byte():
    with saying(announcement(last=True), reply=(422, b"try other noise")) as mock:
        for _ in range(3):
            with pytest.raises(LdptestError):
                submit(mock)
    assert len(mock.bodies) == 3 and len(set(mock.bodies)) == 1


def test_order_and_round_do_not_follow_the_rows():
    with saying(announcement(epsilon=20.0)) as mock:
        submit(mock, ["a"] * 500 + ["b"] * 500, wait=False, max_epsilon=20)
    sent, _ = json.loads(mock.bodies[0])["uploads"]
    is_a = np.frombuffer(b64decode(sent["views"]), np.uint8) >= 128
    assert len(is_a) == 500
    assert 70 < is_a[:250].sum() < 180 and 70 < is_a[250:].sum() < 180
