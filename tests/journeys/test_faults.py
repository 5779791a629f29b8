"""`ldptest submit` against `ldptest serve`, through a proxy that watches and interferes."""

import json
import struct
import subprocess

import pytest

from harness import LDPTEST, Aggregator, Mock, environment, forward


def start_holder(study, url, folder):
    arguments = ["submit", "people.csv", "--study", study.id, "--ledger", "ledger.db"]
    return subprocess.Popen(
        [*LDPTEST, *arguments, "--column", "value", "--group-column", "group"],
        env=environment(LDPTEST_SERVER=url, LDPTEST_TOKEN=study.token),
        cwd=folder,
        stderr=subprocess.DEVNULL,
    )


def write_people(folder, value):
    rows = [f"{group},{value}\n" for group in "A" * 101 + "B" * 60]
    (folder / "people.csv").write_text("group,value\n" + "".join(rows))


@pytest.mark.parametrize(
    ("domain", "planted"),
    [
        ({"categories": ["a", "b", "rest"], "other": "rest"}, "PLANTED-diagnosis"),
        ({"bounds": [[0, 1]]}, "0.73914265"),
    ],
)
def test_a_raw_value_is_in_no_request_log_database_or_ledger(aggregator, tmp_path, domain, planted):
    study = aggregator.create(101, 60, domain=domain)
    write_people(tmp_path, planted)
    kept = []

    def watch(request):
        if request.command == "POST":
            kept.append((tmp_path / "ledger.db").read_bytes())
        return forward(request, aggregator.url)

    with Mock(watch) as proxy:
        assert start_holder(study, proxy.url, tmp_path).wait(60) == 0
    assert sum(study.result()["people"].values()) == 161
    assert all(json.loads(b)["uploads"][0]["id"].encode() in b"".join(kept) for b in proxy.bodies)
    kept += [f"{r.path}{r.headers}".encode() + r.body for r in proxy.requests]
    kept += [file.read_bytes() for file in [*aggregator.folder.iterdir(), tmp_path / "ledger.db"]]
    for trace in (planted.encode(), struct.pack("<d", 0.73914265), struct.pack(">d", 0.73914265)):
        assert not any(trace in data for data in kept)


@pytest.mark.parametrize("round_", [1, 2])
@pytest.mark.parametrize(
    ("victim", "delivered"),
    [
        ("reply", True),
        ("repeat", True),
        ("server", False),
        ("server", True),
        ("client", False),
        ("client", True),
    ],
)
def test_everyone_is_counted_once_and_randomised_once(tmp_path, victim, delivered, round_):
    write_people(tmp_path, "a")
    struck, holders = [], []

    def interfere(request):
        if struck or request.command != "POST" or json.loads(request.body)["round"] != round_:
            return forward(request, server.url)
        struck.append(True)
        if delivered:
            assert forward(request, server.url)[0] == 200
        if victim == "repeat":
            return forward(request, server.url)
        if victim == "server":
            server.kill()
            server.start()
        if victim == "client":
            holders[0].kill()
        return None

    with Aggregator(tmp_path) as server, Mock(interfere) as proxy:
        study = server.create(101, 60)
        holders.append(start_holder(study, proxy.url, tmp_path))
        if victim == "client":
            assert holders[0].wait(60) == -9
            holders.append(start_holder(study, proxy.url, tmp_path))
        assert holders[-1].wait(60) == 0
        assert struck and study.result()["people"] == {"A": 101, "B": 60}
        assert (study.status()["reports"], study.status()["late"]) == (161, 0)
        assert proxy.views_randomised() == 161
