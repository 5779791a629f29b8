import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from ldptest import Client, InvalidInputError, LdptestError, PrivacyError

VALUES = ["a", "b", "c", "a"] * 5


@pytest.fixture
def connect(aggregator, tmp_path):
    def make(study, ledger="ledger", **options):
        return Client(aggregator.url, study.id, study.token, ledger=tmp_path / ledger, **options)

    return make


def test_holders_of_odd_sizes_finish_a_study_unaided(aggregator, connect):
    holdings = [("A", 7), ("A", 9), ("A", 5), ("B", 3), ("B", 1), ("B", 11), ("B", 15)]
    study = aggregator.create(21, 30)

    def hold(index):
        group, size = holdings[index]
        with connect(study, f"ledger-{index}") as client:
            return client.submit(["a"] * size, group=group)

    with ThreadPoolExecutor(len(holdings)) as pool:
        receipts = list(pool.map(hold, range(len(holdings))))
    assert study.result()["pvalue"] is not None
    assert [r.sent + r.late for r in receipts] == [size for _, size in holdings]
    assert study.status()["reports"] + study.status()["late"] == 51


def test_the_first_holder_does_not_fill_round_one(aggregator, connect):
    study = aggregator.create(40, 40)
    with connect(study) as client:
        assert client.submit(VALUES, group="A", wait=False).unasked == 10
    assert study.status()["reports"] == 10


def test_phones_are_split_by_chance_and_not_by_arrival(aggregator, connect):
    study = aggregator.create(60, 60)
    people = [(group, f"{group}{n}") for group in "AB" for n in range(60)]
    with connect(study) as client:

        def visit(group, person):
            return client.submit_one("a", group=group, person=person, wait=False).sent

        first = [visit(*person) for person in people[:60]]
        # Either fails by chance less than once in a million runs.
        assert 0 < sum(first[:24]) < 24
        assert not any(visit(*person) for person in people[:30])
        first += [visit(*person) for person in people[60:]]
        assert study.get("/round", after=1, wait=50).json()["round"]["number"] == 2
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda person: visit(*person), people * 2))
    assert study.result()["people"] == {"A": 60, "B": 60}
    assert study.status()["late"] == 0


def test_a_holder_with_more_rows_than_planned_loses_none(aggregator, connect):
    study = aggregator.create(4, 4)
    with connect(study) as client:
        assert client.submit(VALUES, group=["A", "B"] * 10).sent == 20
    assert study.result()["people"] == {"A": 10, "B": 10}


@pytest.mark.parametrize("domain", [{"categories": ["a", "b"]}, {"bounds": [[0, 1], [0, 1]]}])
@pytest.mark.parametrize("value", [None, "unlisted"])
def test_one_person_answers_even_if_the_value_does_not_fit(aggregator, connect, domain, value):
    with connect(aggregator.create(method="noninteractive", domain=domain)) as client:
        receipt = client.submit_one(value, group="A")
    assert (receipt.sent, receipt.missing) == (1, 1)


def test_two_processes_on_one_ledger_ask_nobody_twice(aggregator, connect):
    study = aggregator.create(100, 100, method="noninteractive")

    def hold(_):
        with connect(study) as client:
            client.submit(VALUES, group="A")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hold, range(4)))
    assert study.status()["reports"] == 20


def test_ids_recognise_people_in_rows_that_were_resorted_and_grew(aggregator, connect):
    study = aggregator.create(100, 100, method="noninteractive")
    with connect(study) as client:
        client.submit(VALUES, group="A", ids=range(20))
        ids = [f"{n:03}" for n in range(24, -1, -1)]
        receipt = client.submit(["a"] * 25, group=["A", "B"] * 12 + ["A"], ids=ids)
    assert (receipt.earlier, receipt.sent, study.status()["reports"]) == (20, 5, 25)


@pytest.mark.parametrize(
    ("again", "reason"),
    [
        ({"values": sorted(VALUES)}, "re-sorted"),
        ({"values": [*VALUES, "a"]}, "had 20 rows and now has 21"),
        ({"values": VALUES, "ids": range(20)}, "without ids"),
    ],
)
def test_changed_rows_without_ids_are_refused(aggregator, connect, again, reason):
    study = aggregator.create()
    with connect(study) as client:
        client.submit(VALUES, group="A", wait=False)
        with pytest.raises(PrivacyError, match=reason):
            client.submit(**again, group="A", wait=False)
    assert study.status()["reports"] == 10


def test_the_fingerprint_of_the_values_is_erased_once_all_have_answered(
    aggregator, connect, tmp_path
):
    study = aggregator.create(40, 4)
    with connect(study) as client, closing(sqlite3.connect(tmp_path / "ledger")) as ledger:
        client.submit(VALUES, group="A", wait=False)
        ((fingerprint,),) = ledger.execute("SELECT fingerprint FROM listings").fetchall()
        client.submit(VALUES[:4], group="B", wait=False)
        study.close(1)
        assert fingerprint in (tmp_path / "ledger").read_bytes()
        client.submit(VALUES, group="A")
    assert fingerprint not in (tmp_path / "ledger").read_bytes()


def test_the_budget_is_per_person_and_remembered(aggregator, connect):
    first, second, third = (aggregator.create(method="noninteractive") for _ in range(3))
    with connect(first, budget=1.5) as client:
        client.submit(["a", "b"], group="A", ids=["p", "q"])
    with connect(second) as client:
        with pytest.raises(PrivacyError, match=r"1 people.*budget of 1\.5"):
            client.submit(["a", "b"], group="A", ids=["q", "r"])
        assert client.submit(["a"], group="A", ids=["r"]).sent == 1
    with connect(third) as client, pytest.raises(PrivacyError, match="budget"):
        client.submit(["a", "b"], group="A")
    assert [study.status()["reports"] for study in (first, second, third)] == [2, 1, 0]


@pytest.mark.parametrize(("missing", "sent"), [("answer", 4), ("drop", 2)])
def test_missing_values_take_part_unless_dropped(aggregator, connect, missing, sent):
    with connect(aggregator.create(method="noninteractive")) as client:
        receipt = client.submit(["a", None, "", "b"], group="A", missing=missing)
    assert (receipt.sent, receipt.missing) == (sent, 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"values": ["a", "z"]}, "'z' is not one"),
        ({"group": "C"}, "no group 'C'"),
        ({"group": ["A", None]}, "every entry"),
        ({"ids": [1, 1]}, "repeat"),
        ({"ids": [1, None]}, "missing"),
        ({"ids": [1]}, "1 entries for 2"),
    ],
)
def test_bad_rows_stop_the_run_before_anything_is_sent(aggregator, connect, arguments, cause):
    study = aggregator.create()
    with connect(study) as client, pytest.raises(InvalidInputError, match=cause):
        client.submit(**{"values": ["a", "b"], "group": "A"} | arguments)
    assert study.status()["reports"] == 0


def test_ids_that_answered_in_the_other_group_are_pointed_out(aggregator, connect, caplog):
    with connect(aggregator.create(99, 99, method="noninteractive")) as client:
        client.submit(VALUES, group="A", ids=range(20))
        client.submit(VALUES, group="A", ids=range(20))
        assert "other group" not in caplog.text
        assert client.submit(VALUES, group="B", ids=range(15, 35)).sent == 15
    assert "5 of these ids have answered in the other group" in caplog.text


def test_a_holder_who_comes_too_late_hears_what_that_means(aggregator, connect, caplog):
    study = aggregator.create(10, 10, method="noninteractive")
    with connect(study) as first, connect(study, "second") as second:
        first.submit(VALUES, group=["A", "B"] * 10)
        assert second.submit(VALUES, group="A").unasked == 20
    assert caplog.text.count("took whoever came first") == 1


@pytest.mark.parametrize(
    ("name", "value"), [("digest", ""), ("token", None), ("server", None), ("study_id", None)]
)
def test_an_unset_setting_is_named(aggregator, tmp_path, name, value):
    settings = {"server": aggregator.url, "study_id": "0" * 16, "token": "t", name: value}
    with pytest.raises(InvalidInputError, match=name.replace("_", " ")):
        Client(**settings, ledger=tmp_path / "ledger")


def test_a_damaged_or_newer_ledger_is_refused_and_left_alone(aggregator, connect, tmp_path):
    study = aggregator.create()
    (tmp_path / "text").write_text("not a database" * 100)
    with pytest.raises(LdptestError, match="cannot use the ledger"):
        connect(study, "text")
    assert (tmp_path / "text").read_text() == "not a database" * 100
    connect(study).close()
    with closing(sqlite3.connect(tmp_path / "ledger")) as ledger:
        ledger.execute("PRAGMA user_version = 99")
    with pytest.raises(LdptestError, match="newer"):
        connect(study)
