"""Storing uploads: each counted once, and none after its round has closed."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.messages import Acknowledgement, Batch, Upload
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import decode
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage import bulk, lifecycle
from ldptest_server.storage.schema import refusals, tallies

_SAVE_TALLY = tallies.update().where(
    tallies.c.study_id == sa.bindparam("study"),
    tallies.c.round == sa.bindparam("number"),
    tallies.c.group_index == sa.bindparam("group"),
)

Verdict = Acknowledgement | Refusal


@dataclass(frozen=True)
class Submission:
    study_id: str
    token_hash: bytes
    batch: Batch


class Intake:
    """Judges one study's submissions in order, inside one transaction that holds its lock."""

    def __init__(
        self,
        connection: sa.Connection,
        study_id: str,
        study: Study,
        round_at: Callable[[int], Round],
    ) -> None:
        self._connection, self._id, self._study = connection, study_id, study
        self._round_at = round_at
        self._head = lifecycle.head(connection, study_id, lock=True)
        self._open = self._head.state == "collecting"
        self._tallies = {
            (t.round, t.group): t for t in lifecycle.read_tallies(connection, study_id)
        }
        # Upload id to its fingerprint and whether it was late.
        self._known: dict[bytes, tuple[bytes, bool]] = {}
        self._rows: list[bulk.Row] = []
        # The round cannot close before this many more people are heard of.
        self._far_from_full = 0

    @property
    def closed_a_round(self) -> bool:
        return self._head.state == "collecting" and not self._open

    def take(self, submissions: Sequence[Submission], now: float) -> list[Verdict]:
        self._look_up([bytes.fromhex(u.id) for each in submissions for u in each.batch.uploads])
        verdicts: list[Verdict] = []
        for submission in submissions:
            try:
                verdicts.append(self._judge(submission))
            except Refusal as refusal:
                verdicts.append(refusal)
        self._save()
        uncounted = (Reason.UNAUTHORIZED, Reason.ROUND_CLOSED)
        self._count_refusals(
            Counter(
                verdict.reason.slug
                for verdict in verdicts
                if isinstance(verdict, Refusal) and verdict.reason not in uncounted
            )
        )
        if self.closed_a_round:
            lifecycle.close_round(self._connection, self._id, self._head.round, now)
        return verdicts

    def _look_up(self, ids: list[bytes]) -> None:
        for study_id, upload_id, fingerprint, late, *_ in bulk.find(self._connection, ids):
            if study_id == self._id:
                self._known[upload_id] = fingerprint, bool(late)

    def _judge(self, submission: Submission) -> Acknowledgement:
        batch = submission.batch
        # The route has checked the token in constant time. This catches one rotated since.
        if submission.token_hash != self._head.token_hash:
            raise Refusal(Reason.UNAUTHORIZED)
        if batch.digest != self._study.digest:
            raise Refusal(Reason.DIGEST_MISMATCH)
        if batch.round > self._head.round:
            raise Refusal(Reason.ROUND_NOT_OPEN)
        late = batch.round < self._head.round or not self._open
        fresh, was_late = self._sort_out(batch)
        for upload_id, (upload, fingerprint) in fresh.items():
            self._add(upload_id, upload, fingerprint, batch.round, late)
        if self._open and self._far_from_full <= 0:
            counts, current = list(self._tallies.values()), self._round_at(self._head.round)
            self._far_from_full = max(lifecycle.needed(counts, current, self._study.sizes))
            self._open = self._far_from_full > 0
        if was_late or (late and fresh):
            raise Refusal(
                Reason.ROUND_CLOSED, f"Round {batch.round} has closed. The views count as late."
            )
        accepted = sum(upload.count for upload, _ in fresh.values())
        total = sum(upload.count for upload in batch.uploads)
        return Acknowledgement(accepted=accepted, repeated=total - accepted)

    def _sort_out(self, batch: Batch) -> tuple[dict[bytes, tuple[Upload, bytes]], bool]:
        """The batch's new uploads with their fingerprints, and whether an old one was late."""
        fresh: dict[bytes, tuple[Upload, bytes]] = {}
        was_late = False
        for upload in batch.uploads:
            self._check(upload, self._round_at(batch.round))
            upload_id = bytes.fromhex(upload.id)
            digest = hashlib.sha256(
                f"{batch.round} {upload.query} {upload.deferred} {upload.group}\n".encode()
            )
            digest.update(upload.views)
            fingerprint = digest.digest()[:16]
            if upload_id in self._known:
                earlier, late = self._known[upload_id]
                was_late |= late
            else:
                _, earlier = fresh.setdefault(upload_id, (upload, fingerprint))
            if earlier != fingerprint:
                raise Refusal(Reason.UPLOAD_CONFLICT)
        return fresh, was_late

    def _check(self, upload: Upload, round_: Round) -> None:
        if upload.group not in self._study.group_names:
            raise Refusal(Reason.UNKNOWN_GROUP)
        if upload.query >= len(round_.asks):
            raise Refusal(Reason.UNKNOWN_QUERY)
        query = round_.asks[upload.query].query
        try:
            query.check_views(decode(upload.views, upload.count, query.width))
        except InvalidInputError as error:
            raise Refusal(Reason.MALFORMED_VIEWS, f"Malformed views: {error}.") from None

    def _add(
        self, upload_id: bytes, upload: Upload, fingerprint: bytes, number: int, late: bool
    ) -> None:
        group = self._study.group_names.index(upload.group)
        self._known[upload_id] = fingerprint, late
        if late:
            self._tallies[number, group].late += upload.count
        else:
            self._tallies[number, group].reports += upload.count
            self._tallies[number, group].deferred += upload.deferred
        self._far_from_full -= upload.count + upload.deferred
        views = None if late else upload.views
        self._rows.append(
            bulk.Row(self._id, upload_id, fingerprint, number, group, upload.query, views)
        )

    def _save(self) -> None:
        if not self._rows:
            return
        bulk.insert(self._connection, self._rows)
        changed = {(row.round, row.group_index) for row in self._rows}
        self._connection.execute(
            _SAVE_TALLY,
            [
                {"study": self._id, "number": t.round, "group": t.group}
                | {"reports": t.reports, "late": t.late, "deferred": t.deferred}
                for t in map(self._tallies.__getitem__, changed)
            ],
        )

    def _count_refusals(self, counts: Counter[str]) -> None:
        for reason, requests in counts.items():
            row = (refusals.c.study_id == self._id) & (refusals.c.reason == reason)
            update = refusals.update().where(row).values(requests=refusals.c.requests + requests)
            if not self._connection.execute(update).rowcount:
                self._connection.execute(
                    refusals.insert().values(study_id=self._id, reason=reason, requests=requests)
                )
