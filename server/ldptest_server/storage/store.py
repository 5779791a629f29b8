"""The storage contract: every operation is one transaction."""

import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import sqlalchemy as sa

from ldptest_inference.course import Course
from ldptest_inference.result import Result
from ldptest_protocol.messages import Announcement
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_server.export import ClosedRound, Export, version_for
from ldptest_server.problems import Reason, Refusal
from ldptest_server.status import Status, Summary
from ldptest_server.storage import lifecycle, reading
from ldptest_server.storage.database import Database
from ldptest_server.storage.intake import Intake, Submission, Verdict
from ldptest_server.storage.schema import rounds, studies

LEASE_SECONDS = 5.0
_STUDIES_REMEMBERED = 256


@dataclass(frozen=True)
class Record:
    """The parts of a stored study that never change, so that any replica may remember them."""

    id: str
    course: Course
    seed: str
    broadcasts: dict[int, Round] = field(default_factory=dict)

    def round_at(self, connection: sa.Connection, number: int) -> Round:
        if number not in self.broadcasts:
            this_round = (rounds.c.study_id == self.id) & (rounds.c.number == number)
            text = connection.execute(sa.select(rounds.c.broadcast).where(this_round)).scalar_one()
            self.broadcasts[number] = Round.model_validate_json(text)
        return self.broadcasts[number]

    def closed_rounds(self, connection: sa.Connection, count: int) -> list[ClosedRound]:
        return [
            reading.closed_round(
                connection, self.id, self.course.study, self.round_at(connection, number)
            )
            for number in range(1, count + 1)
        ]


class Store:
    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self._transaction = database.transaction
        self._clock = clock
        self.record = lru_cache(_STUDIES_REMEMBERED)(self._read_record)

    def ping(self) -> None:
        with self._transaction() as connection:
            connection.execute(sa.select(studies.c.id).limit(1)).all()

    def create(self, course: Course, token_hash: bytes) -> str:
        study_id, first_round, now = secrets.token_hex(8), course.first_round, self._clock()
        with self._transaction(write=True) as connection:
            connection.execute(
                studies.insert().values(
                    id=study_id,
                    specification=course.study.model_dump_json(exclude_none=True),
                    method=course.method,
                    token_hash=token_hash,
                    seed=secrets.token_hex(16),
                    created_at=now,
                    state="collecting",
                    round=1,
                )
            )
            lifecycle.open_round(connection, study_id, course, first_round, now)
        return study_id

    def delete(self, study_id: str) -> None:
        with self._transaction(write=True) as connection:
            lifecycle.head(connection, study_id, lock=True)
            connection.execute(studies.delete().where(studies.c.id == study_id))

    def _read_record(self, study_id: str) -> Record:
        wanted = sa.select(*studies.c["specification", "method", "seed"])
        with self._transaction() as connection:
            row = connection.execute(wanted.where(studies.c.id == study_id)).first()
        if row is None:
            raise Refusal(Reason.STUDY_NOT_FOUND)
        study = Study.model_validate_json(row.specification)
        return Record(study_id, Course(study, row.method), row.seed)

    def token_hash(self, study_id: str) -> bytes:
        with self._transaction() as connection:
            return lifecycle.head(connection, study_id).token_hash

    def set_token(self, study_id: str, token_hash: bytes) -> None:
        with self._transaction(write=True) as connection:
            lifecycle.head(connection, study_id, lock=True)
            lifecycle.set_token(connection, study_id, token_hash)

    def summaries(self, limit: int, offset: int) -> list[Summary]:
        with self._transaction() as connection:
            return reading.summaries(connection, limit, offset)

    def status(self, study_id: str) -> Status:
        record = self.record(study_id)
        with self._transaction() as connection:
            lifecycle.head(connection, study_id)
            return reading.status(connection, study_id, record.course)

    def announce(self, study_id: str) -> Announcement:
        record = self.record(study_id)
        study, round_, needed = record.course.study, None, {}
        with self._transaction() as connection:
            head = lifecycle.head(connection, study_id)
            if head.state == "collecting":
                round_ = record.round_at(connection, head.round)
                counts = lifecycle.read_tallies(connection, study_id)
                lacking = lifecycle.needed(counts, round_, study.sizes)
                needed = dict(zip(study.group_names, lacking, strict=True))
        return Announcement(
            id=study_id,
            study=study,
            digest=study.digest,
            state=head.state,
            round=round_,
            needed=needed,
        )

    def open_rounds(self, study_ids: Collection[str]) -> dict[str, int]:
        """For each of these studies that is still running, its open round, or 0 if none is."""
        wanted = sa.select(*studies.c["id", "state", "round"]).where(
            studies.c.id.in_(study_ids), studies.c.state != "finished"
        )
        with self._transaction() as connection:
            rows = connection.execute(wanted).all()
        return {row.id: row.round if row.state == "collecting" else 0 for row in rows}

    def accept(self, submissions: Sequence[Submission]) -> tuple[list[Verdict], bool]:
        """Store submissions with one commit. Gives their verdicts, and whether a round closed."""
        places: dict[str, list[int]] = defaultdict(list)
        for place, submission in enumerate(submissions):
            places[submission.study_id].append(place)
        verdicts: list[Verdict] = [Refusal(Reason.STUDY_NOT_FOUND)] * len(submissions)
        closed = False
        # Before the transaction, which must not wait for a second connection while it holds locks.
        records = []
        for study_id in sorted(places):
            try:
                records.append(self.record(study_id))
            except Refusal as refusal:
                if refusal.reason is not Reason.STUDY_NOT_FOUND:
                    raise
        with self._transaction(write=True) as connection:
            # In a fixed order, so that two replicas cannot wait for each other's locks.
            for record in records:
                own, round_at = places[record.id], partial(record.round_at, connection)
                try:
                    intake = Intake(connection, record.id, record.course.study, round_at)
                except Refusal:
                    continue
                judged = intake.take([submissions[place] for place in own], self._clock())
                closed |= intake.closed_a_round
                for place, verdict in zip(own, judged, strict=True):
                    verdicts[place] = verdict
        return verdicts, closed

    def close_round(self, study_id: str, number: int) -> None:
        """Close this round if it is open. Naming it makes a repeated request harmless."""
        with self._transaction(write=True) as connection:
            head = lifecycle.head(connection, study_id, lock=True)
            if number > head.round:
                raise Refusal(Reason.ROUND_NOT_OPEN)
            if (head.state, head.round) == ("collecting", number):
                lifecycle.close_round(connection, study_id, number, self._clock())

    def due(self) -> list[str]:
        """Studies whose deadline has passed, or whose computing nobody has a lease on."""
        wanted = sa.select(studies.c.id).where(studies.c.due_at <= self._clock())
        with self._transaction() as connection:
            return list(connection.execute(wanted.order_by(studies.c.due_at)).scalars())

    def claim(self, study_id: str) -> int | None:
        """Lease a due study, closing its round if need be. Gives the round to compute after."""
        with self._transaction(write=True) as connection:
            head, now = lifecycle.head(connection, study_id, lock=True), self._clock()
            if head.due_at is None or head.due_at > now:
                return None
            if head.state == "collecting":
                lifecycle.close_round(connection, study_id, head.round, now)
            lifecycle.lease(connection, study_id, now + LEASE_SECONDS)
            return head.round

    def renew(self, study_id: str, number: int) -> None:
        with self._transaction(write=True) as connection:
            if self._is_computing(connection, study_id, number):
                lifecycle.lease(connection, study_id, self._clock() + LEASE_SECONDS)

    def closed_rounds(self, study_id: str, count: int) -> list[ClosedRound]:
        record = self.record(study_id)
        with self._transaction() as connection:
            lifecycle.head(connection, study_id)
            return record.closed_rounds(connection, count)

    def advance(self, study_id: str, number: int, sequel: Round | Result) -> float | None:
        """Store what follows round `number`, and give the seconds for which it was open.

        Gives None, and stores nothing, if another aggregator was first.
        """
        course = self.record(study_id).course
        with self._transaction(write=True) as connection:
            if not self._is_computing(connection, study_id, number):
                return None
            if isinstance(sequel, Round):
                lifecycle.open_round(connection, study_id, course, sequel, self._clock())
            else:
                lifecycle.finish(connection, study_id, sequel)
            return lifecycle.round_seconds(connection, study_id, number)

    @staticmethod
    def _is_computing(connection: sa.Connection, study_id: str, number: int) -> bool:
        head = lifecycle.head(connection, study_id, lock=True)
        return (head.state, head.round) == ("computing", number)

    def result(self, study_id: str) -> Result:
        with self._transaction() as connection:
            return self._ending(connection, study_id)[0]

    def export(self, study_id: str) -> Export:
        record = self.record(study_id)
        with self._transaction() as connection:
            result, last_round, numpy_version = self._ending(connection, study_id)
            closed = record.closed_rounds(connection, last_round)
        return Export(
            version=version_for(result),
            id=study_id,
            study=record.course.study,
            digest=record.course.study.digest,
            method=record.course.method,
            seed=record.seed,
            numpy_version=numpy_version,
            result=result,
            rounds=tuple(closed),
        )

    @staticmethod
    def _ending(connection: sa.Connection, study_id: str) -> tuple[Result, int, str]:
        head = lifecycle.head(connection, study_id)
        if head.state != "finished":
            raise Refusal(
                Reason.NOT_FINISHED,
                f"The study has not ended (round {head.round}, {head.state}). Nothing is shown "
                "before then, since stopping on a glimpse would make the p-value invalid.",
            )
        wanted = sa.select(*studies.c["result", "numpy_version"]).where(studies.c.id == study_id)
        row = connection.execute(wanted).one()
        return Result.model_validate_json(row.result), head.round, row.numpy_version
