"""When a live study's rounds end and which views count, on a clock that the test moves."""

from datetime import UTC, datetime

import pytest

from harness import upload
from ldptest_server.export import verify
from ldptest_server.problems import Reason
from ldptest_server.storage.arrivals import MOST_POINTS
from storing import create, outcomes, send, settle, submission

YES, NO = b"\x40", b"\x80"


def rate_study(store, *sizes, looks=4, **fields):
    rate = {"method": "auto", "domain": {"categories": ["no", "yes"]}}
    return create(store, *sizes, enrolment="live", looks=looks, **rate | fields)


def arrive(store, study, groups, round=1, saying_yes=""):
    views = [upload(group, 1, YES if group in saying_yes else NO) for group in groups]
    return outcomes(store, *(submission(store, study, each, round=round) for each in views))


def in_seconds(clock, seconds):
    return datetime.fromtimestamp(clock.now + seconds, UTC).isoformat()


def time_left(status, clock):
    return status.round, status.rounds[-1].deadline.timestamp() - clock.now


@pytest.mark.parametrize(
    "uploads",
    [[upload("A", 2)], [upload("A", 0)], [upload("A", 1, deferred=1)], [upload("A", 1)] * 2],
)
def test_a_request_carries_one_view_and_defers_nobody(store, uploads):
    study = create(store, enrolment="live")
    assert send(store, study, *uploads) is Reason.ONE_VIEW_ONLY


def test_a_round_ends_on_the_total_and_views_in_flight_wait_for_the_next_step(stores):
    one, other = stores
    study = rate_study(one, 20, 20)
    assert set(arrive(one, study, "AAAAAAABBB" + "AB")) == {(1, 0)}
    assert other.position(study).stands_in and other.position(study).round.number == 1
    assert [look.people for look in settle(other, study).looks] == [10, None, None, None]
    assert set(arrive(other, study, "AB")) == {(1, 0)}
    assert arrive(one, study, "A" * 28, round=2) == [(1, 0)] * 26 + [Reason.ROUND_CLOSED] * 2
    assert other.position(study).round is None
    status = settle(one, study)
    assert (status.state, status.reports, status.late) == ("finished", 40, 2)
    assert [look.people for look in status.looks] == [10, 20, 40, 40]
    assert verify(other.export(study)).people == {"A": 35, "B": 5}


def test_a_crowd_that_overruns_a_round_does_not_pass_over_the_next(store):
    study = rate_study(store, 20, 20)
    arrive(store, study, "AB" * 12)
    arrive(store, study, "AABB", settle(store, study).round)
    assert settle(store, study).round == 2
    arrive(store, study, "A", round=2)
    assert settle(store, study).round == 3


def test_views_that_come_while_a_look_stops_the_study_are_late_and_stay_acknowledged(store):
    study, last = rate_study(store, 80, 80), upload("A", 1, YES)
    arrive(store, study, "AB" * 20, saying_yes="A")
    assert send(store, study, last) == (1, 0)
    status = settle(store, study)
    assert (status.state, status.reports, status.late) == ("finished", 40, 1)
    result = verify(store.export(study))
    assert result.stopped_early and result.people == status.arrivals[-1].reports
    assert (send(store, study, last), arrive(store, study, "B")) == ((0, 1), [Reason.ROUND_CLOSED])


def test_rounds_take_their_share_of_the_time_if_visitors_are_few(store, clock):
    study = rate_study(store, 100, 100, ends_at=in_seconds(clock, 400))
    for number in range(1, 5):
        assert time_left(settle(store, study), clock) == (number, pytest.approx(100))
        arrive(store, study, "AABB", number)
        clock.now += 100
    assert store.position(study).announcement().state == "computing"
    assert arrive(store, study, "A", 4) == [Reason.ROUND_CLOSED]
    assert (settle(store, study).state, store.result(study).people["A"]) == ("finished", 8)


def test_a_round_that_fills_early_leaves_its_time_to_the_next(store, clock):
    study = rate_study(store, 20, 20, ends_at=in_seconds(clock, 400))
    arrive(store, study, "AB" * 5)
    assert time_left(settle(store, study), clock) == (2, pytest.approx(200))


def test_a_round_that_nobody_has_seen_is_given_its_share_of_the_rest(store, clock):
    study = rate_study(store, 20, 20, ends_at=in_seconds(clock, 400))
    clock.now += 200
    assert time_left(settle(store, study), clock) == (1, pytest.approx(50))
    clock.now += 1000
    status = settle(store, study)
    assert (status.state, status.ended_at.timestamp()) == ("finished", clock.now - 800)
    assert store.result(study).pvalue is None


def test_round_seconds_end_a_round_whoever_has_come(store, clock):
    study = rate_study(store, 20, 20, ends_at=in_seconds(clock, 400), round_seconds=30)
    clock.now += 30
    assert time_left(settle(store, study), clock) == (2, pytest.approx(30))


@pytest.mark.parametrize("visitors", ["AB" * 3, "AB" * 6])
def test_the_operator_ends_a_study_whether_it_collects_or_computes(store, visitors):
    study = rate_study(store, 20, 20)
    arrive(store, study, visitors)
    store.end(study)
    assert store.position(study).round is None
    assert arrive(store, study, "A") == [Reason.ROUND_CLOSED]
    ended = settle(store, study)
    store.end(study)
    assert store.status(study) == ended and ended.state == "finished"
    result = verify(store.export(study))
    assert (result.pvalue, sum(result.people.values())) == (1, len(visitors))


def test_arrivals_stay_few_and_show_a_split_that_changed(stores, clock):
    study = rate_study(stores[0], 1500, 1500, looks=None)
    for hour in range(10):
        clock.now += 3600
        arrive(stores[hour % 2], study, ("AAB" if hour < 5 else "ABB") * 100)
    status = settle(stores[0], study)
    assert MOST_POINTS / 2 <= len(status.arrivals) <= MOST_POINTS + 2
    for point in status.arrivals:
        hours = (point.at - status.created_at).total_seconds() / 3600
        assert 300 * (hours - 1) < sum(point.reports.values()) <= 300 * hours
    assert status.arrivals[-1].reports == {"A": 1500, "B": 1500}
    (warning,) = status.warnings
    assert "split changed" in warning and warning in stores[1].result(study).warnings


def test_eight_groups_are_counted_and_compared(stores):
    names = "ABCDEFGH"
    groups = [{"name": name, "size": 30} for name in names]
    study = rate_study(stores[0], looks=2, groups=groups, control="C")
    for number in (1, 2):
        arrive(stores[0], study, names * 15, number, saying_yes="H")
        status = settle(stores[1], study)
    assert [each.reports for each in status.rounds] == [dict.fromkeys(names, 15)] * 2
    comparisons = verify(stores[0].export(study)).comparisons
    assert [each.group for each in comparisons if each.reject] == ["H"] and not status.warnings
