"""Storing uploads: each counted once, and none that its study has no more place for."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence

import sqlalchemy as sa

from ldptest_protocol.messages import Acknowledgement
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage import arrivals, bulk, lifecycle
from ldptest_server.storage.enrolment import Holders, reports_by_group
from ldptest_server.storage.record import Record
from ldptest_server.storage.schema import refusals, tallies
from ldptest_server.storage.submissions import Checked, Submission, Verdict, check, key_of
from ldptest_server.tickets import Ticket

_SAVE_TALLY = tallies.update().where(
    tallies.c.study_id == sa.bindparam("study"),
    tallies.c.round == sa.bindparam("number"),
    tallies.c.group_index == sa.bindparam("group"),
)
_UNCOUNTED = (Reason.UNAUTHORIZED, Reason.ROUND_CLOSED)

Ticketed = tuple[Submission, Ticket | Refusal | None]


class Intake(ABC):
    """Judges one study's submissions in order, inside one transaction that holds its lock."""

    def __init__(self, connection: sa.Connection, record: Record, head: lifecycle.Head, now: float):
        self._connection, self._record, self._head, self._now = connection, record, head, now
        self._open = head.state == "collecting"
        self._counts = lifecycle.read_tallies(connection, record.id)
        self._tallies = {(tally.round, tally.group): tally for tally in self._counts}
        # An upload's key to its fingerprint and its stored bytes, or None for those if it was late.
        self._known: dict[bytes, tuple[bytes, int | None]] = {}
        self._rows: list[bulk.Row] = []
        # The round cannot close before this many more people are heard of.
        self._far_from_full = 0

    @abstractmethod
    def _is_late(self, number: int, fresh: Sequence[Checked]) -> bool:
        """Whether these new uploads for this round come too late to count."""

    @abstractmethod
    def _store(self, number: int, fresh: Sequence[Checked]) -> int:
        """Add uploads that are not late, and give the number of views that count."""

    @abstractmethod
    def _conclude(self) -> None:
        """Whatever else must be written, once there are new uploads."""

    @property
    def closed_a_round(self) -> bool:
        return self._head.state == "collecting" and not self._open

    def take(self, submissions: Sequence[Ticketed]) -> list[Verdict]:
        self._look_up(submissions)
        verdicts: list[Verdict] = []
        for submission, ticket in submissions:
            try:
                verdicts.append(self._judge(submission, ticket))
            except Refusal as refusal:
                verdicts.append(refusal)
        if self._rows:
            self._save()
            self._conclude()
        reasons = (each.reason for each in verdicts if isinstance(each, Refusal))
        self._count_refusals(Counter(each.slug for each in reasons if each not in _UNCOUNTED))
        if self.closed_a_round:
            lifecycle.close_round(self._connection, self._record, self._head.round, self._now)
        return verdicts

    def _look_up(self, submissions: Sequence[Ticketed]) -> None:
        keys = [
            key_of(upload, ticket)
            for submission, ticket in submissions
            if not isinstance(ticket, Refusal)
            for upload in submission.batch.uploads
        ]
        for study_id, key, fingerprint, size, *_ in bulk.find(self._connection, keys):
            if study_id == self._record.id:
                self._known[key] = fingerprint, size

    def _judge(self, submission: Submission, ticket: Ticket | Refusal | None) -> Acknowledgement:
        batch, record = submission.batch, self._record
        # The route has checked the token in constant time. This catches one rotated since.
        if submission.token_hash != self._head.token_hash:
            raise Refusal(Reason.UNAUTHORIZED)
        if batch.digest != record.study.digest:
            raise Refusal(Reason.DIGEST_MISMATCH)
        if isinstance(ticket, Refusal):
            raise ticket
        if batch.round > self._head.round:
            raise Refusal(Reason.ROUND_NOT_OPEN)
        uploads = check(batch, ticket, record.study, record.round_at(self._connection, batch.round))
        fresh = self._new_ones(uploads, Reason.TICKET_USED if ticket else Reason.UPLOAD_CONFLICT)
        accepted = 0
        if fresh and self._is_late(batch.round, fresh):
            for each in fresh:
                self._add(each, batch.round, None)
        elif fresh:
            if ticket and ticket.expires_at <= self._now:
                raise Refusal(Reason.TICKET_EXPIRED)
            accepted = self._store(batch.round, fresh)
        self._close_if_full()
        stored = 0
        for each in uploads:
            if (size := self._known[each.key][1]) is None:
                detail = f"Round {batch.round} takes no more of these views. They count as late."
                raise Refusal(Reason.ROUND_CLOSED, detail)
            stored += size // each.view_bytes
        return Acknowledgement(accepted=accepted, repeated=stored - accepted)

    def _new_ones(self, uploads: Sequence[Checked], conflict: Reason) -> list[Checked]:
        fresh: dict[bytes, Checked] = {}
        for each in uploads:
            if each.key in self._known:
                earlier = self._known[each.key][0]
            else:
                earlier = fresh.setdefault(each.key, each).fingerprint
            if earlier != each.fingerprint:
                raise Refusal(conflict)
        return list(fresh.values())

    def _add(self, each: Checked, number: int, kept: int | None, step: int | None = None) -> None:
        """The first `kept` views count and the rest are late. With None, the upload is late."""
        upload, tally = each.upload, self._tallies[number, each.group]
        views = None if kept is None else upload.views[: kept * each.view_bytes]
        self._known[each.key] = each.fingerprint, None if views is None else len(views)
        tally.reports += kept or 0
        tally.late += upload.count - (kept or 0)
        tally.deferred += 0 if kept is None else upload.deferred
        self._far_from_full -= upload.count + upload.deferred
        place = number, each.group, upload.query
        self._rows.append(
            bulk.Row(self._record.id, each.key, each.fingerprint, *place, views, step)
        )

    def _close_if_full(self) -> None:
        if self._open and self._far_from_full <= 0:
            enrolment, number = self._record.enrolment, self._head.round
            self._far_from_full = enrolment.lacking(self._counts, number)
            self._open = self._far_from_full > 0 or enrolment.awaits_deferred(self._counts, number)

    def _save(self) -> None:
        bulk.insert(self._connection, self._rows)
        changed = {(row.round, row.group_index) for row in self._rows}
        self._connection.execute(
            _SAVE_TALLY,
            [
                {"study": self._record.id, "number": t.round, "group": t.group}
                | {"reports": t.reports, "late": t.late, "deferred": t.deferred, "unseen": t.unseen}
                for t in map(self._tallies.__getitem__, changed)
            ],
        )

    def _count_refusals(self, counts: Counter[str]) -> None:
        study_id = self._record.id
        for reason, requests in counts.items():
            row = (refusals.c.study_id == study_id) & (refusals.c.reason == reason)
            update = refusals.update().where(row).values(requests=refusals.c.requests + requests)
            if not self._connection.execute(update).rowcount:
                self._connection.execute(
                    refusals.insert().values(study_id=study_id, reason=reason, requests=requests)
                )


class HoldersIntake(Intake):
    def _room(self, group: int) -> float:
        assert isinstance(self._record.enrolment, Holders)
        return self._record.enrolment.room(self._counts, group)

    def _is_late(self, number: int, fresh: Sequence[Checked]) -> bool:
        if number < self._head.round or not self._open:
            return True
        groups = {each.group for each in fresh if each.upload.count}
        return bool(groups) and not any(map(self._room, groups))

    def _store(self, number: int, fresh: Sequence[Checked]) -> int:
        """Past the plan, each upload keeps the same part, so that every query has its share."""
        accepted = 0
        for group in sorted({each.group for each in fresh}):
            own = [each for each in fresh if each.group == group]
            offered = sum(each.upload.count for each in own)
            room = int(min(offered, self._room(group)))
            accepted += room
            for each in own:
                kept = each.upload.count * room // offered if offered else 0
                offered, room = offered - each.upload.count, room - kept
                self._add(each, number, kept)
        return accepted

    def _conclude(self) -> None:
        if self._open and self._far_from_full <= 0 and any(row.views for row in self._rows):
            lifecycle.linger(self._connection, self._record, self._head.round, self._now)


class LiveIntake(Intake):
    def __init__(self, connection: sa.Connection, record: Record, head: lifecycle.Head, now: float):
        super().__init__(connection, record, head, now)
        self._by_group = reports_by_group(self._counts, len(record.study.groups))
        self._room = sum(record.study.sizes) - sum(self._by_group)
        self._points: list[arrivals.Point] = []

    def _is_late(self, number: int, fresh: Sequence[Checked]) -> bool:
        return not self._room or self._head.has_ended(self._record, self._now)

    def _store(self, number: int, fresh: Sequence[Checked]) -> int:
        (each,) = fresh
        step = self._head.round + (not self._open)
        self._add(each, number, 1, step if step > number else None)
        self._tallies[number, each.group].unseen += not self._open
        self._by_group[each.group] += 1
        self._room -= 1
        if (total := sum(self._by_group)) % arrivals.stride(total) == 0:
            self._points.append(arrivals.Point(self._now, tuple(self._by_group)))
        return 1

    def _conclude(self) -> None:
        if self._points:
            arrivals.save(self._connection, self._record.id, self._points)
        if not self._room and self._head.ended_at is None:
            lifecycle.mark_ended(self._connection, self._record, self._now)
