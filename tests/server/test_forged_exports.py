"""An export whose result does not follow from its plan and views is refused."""

import base64
import json

import pytest

from harness import upload
from ldptest import LdptestError
from ldptest_server.export import read_export, verify


@pytest.fixture(scope="module")
def honest(aggregator):
    domain = {"categories": ["no", "yes"]}
    study = aggregator.create(20, 20, method="auto", domain=domain, control="B")
    study.send(upload("A", 20, b"\x40"), upload("B", 20, b"\x80")).raise_for_status()
    assert study.result()["reject"]
    return study.get("/export").text


def checked(document):
    return verify(read_export(json.dumps(document).encode()))


def views(row, count):
    return {"count": count, "views": base64.b64encode(row * count).decode()}


@pytest.mark.parametrize(
    ("forge", "message"),
    [
        (lambda e: e["result"].update(revision=1), "claims a release"),
        (lambda e: e["result"]["effect"]["difference"].update(low=0.99), "stored effect differs"),
        (lambda e: e["result"]["comparisons"][0].update(pvalue=1e-3), "stored comparisons differs"),
        (lambda e: e.update(method="focused"), "method is not the one"),
        (lambda e: e["rounds"][0]["views"][0].update(views(b"\x40", 21)), "more views than"),
        (lambda e: e["rounds"][0]["views"][0].update(views(b"\xc0", 20)), "exactly 1 bit"),
    ],
)
def test_a_forgery_is_named(honest, forge, message):
    document = json.loads(honest)
    assert checked(document).reject
    forge(document)
    with pytest.raises(LdptestError, match=message):
        checked(document)


def test_a_warning_that_the_views_do_not_give_is_marked(honest):
    document = json.loads(honest)
    document["result"]["warnings"] = ["A wins."]
    assert checked(document).warnings == ("From the aggregator, and not verified: A wins.",)
