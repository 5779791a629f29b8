"""What an earlier release stored opens whole. `record.py` wrote the archives."""

import json
import tarfile
from pathlib import Path

import pytest

from harness import Aggregator, StudyHandle, problem, upload
from ldptest import Client
from ldptest_server.export import read_export, verify


@pytest.fixture(
    scope="module", params=sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda p: p.name
)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(request.param) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


@pytest.fixture(scope="module")
def reopened(folder):
    with Aggregator(folder) as aggregator:
        yield aggregator


def exports_in(folder):
    exports = [read_export(path.read_bytes()) for path in folder.glob("export-*.json")]
    assert len(exports) >= 17
    return exports


def test_every_export_gives_its_stored_pvalue(folder):
    for export in exports_in(folder):
        assert verify(export).pvalue == pytest.approx(export.result.pvalue, rel=1e-9)


def test_the_database_still_holds_every_view_and_result(folder, reopened):
    for export in exports_in(folder):
        assert read_export(reopened.http.get(f"/v1/studies/{export.id}/export").content) == export


def test_an_interrupted_live_study_ends_with_one_view_a_ticket(folder, reopened):
    if not (folder / "interrupted-live.json").exists():
        pytest.skip("this release had no live studies")
    notes = json.loads((folder / "interrupted-live.json").read_text())
    study, visitors = StudyHandle(reopened, notes["created"]), notes["visitors"]
    again = study.send(upload(visitors[0]["group"], 1, b"\x80"), ticket=visitors[0]["ticket"])
    assert problem(again) == "ticket-used"
    with Client(reopened.url, study.id, study.token, ledger=folder / "ledger.db") as client:
        receipts = [client.submit_one("a", **visitor) for visitor in visitors]
    answered, rest = notes["answered"], len(visitors) - notes["answered"]
    assert [each.sent for each in receipts] == [0] * answered + [1] * rest
    assert [each.earlier for each in receipts] == [1] * (answered + 1) + [0] * (rest - 1)
    assert sum(study.result()["people"].values()) == len(visitors)
    verify(read_export(study.get("/export").content))


def test_an_interrupted_study_ends_with_everyone_asked_once(folder, reopened):
    notes = json.loads((folder / "interrupted.json").read_text())
    study = StudyHandle(reopened, notes["created"])
    with Client(reopened.url, study.id, study.token, ledger=folder / "ledger.db") as client:
        for group in ("B", "A"):
            receipt = client.submit(
                ["a", "b"] * 10, group=group, ids=notes["ids"][group], wait=False
            )
            assert receipt.earlier == 10
            study.get("/round", after=1, wait=50)
        client.submit(["a", "b"] * 10, group="B")
    assert study.result()["people"] == {"A": 20, "B": 20}
    (unsent,) = [each for each in json.loads(notes["unsent"])["uploads"] if each["count"]]
    assert unsent["views"] in [
        each["views"] for each in study.get("/export").json()["rounds"][0]["views"]
    ]
