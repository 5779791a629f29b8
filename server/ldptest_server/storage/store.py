"""The storage contract: every operation is one transaction."""

import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

import sqlalchemy as sa

from ldptest_inference.course import Course
from ldptest_inference.result import Result
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_server.export import ClosedRound, Export, version_for
from ldptest_server.problems import Reason, Refusal
from ldptest_server.status import Status, Summary
from ldptest_server.storage import lifecycle, overview, position, reading
from ldptest_server.storage.database import Database
from ldptest_server.storage.enrolment import Holders
from ldptest_server.storage.intake import HoldersIntake, LiveIntake, Ticketed
from ldptest_server.storage.position import Position
from ldptest_server.storage.record import Record
from ldptest_server.storage.schema import studies
from ldptest_server.storage.submissions import Submission, Verdict

LEASE_SECONDS = 5.0
_STUDIES_REMEMBERED = 256


class Store:
    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self._transaction, self._reading_once = database.transaction, database.reading_once
        self._clock = clock
        self.record = lru_cache(_STUDIES_REMEMBERED)(self._read_record)

    def ping(self) -> None:
        with self._transaction() as connection:
            connection.execute(sa.select(studies.c.id).limit(1)).all()

    def create(self, course: Course, token_hash: bytes) -> str:
        """Raises InvalidInputError for a ticket key or an end that cannot work."""
        study_id, first_round, now = secrets.token_hex(8), course.first_round, self._clock()
        record = Record(study_id, course, secrets.token_hex(16), now)
        if record.enrolment.ends_at <= now:
            raise InvalidInputError("ends_at: this time has passed")
        with self._transaction(write=True) as connection:
            connection.execute(
                studies.insert().values(
                    id=study_id,
                    specification=course.study.model_dump_json(exclude_none=True),
                    method=course.method,
                    token_hash=token_hash,
                    seed=record.seed,
                    created_at=now,
                    state="collecting",
                    round=1,
                )
            )
            lifecycle.open_round(connection, record, first_round, now)
        return study_id

    def delete(self, study_id: str) -> None:
        with self._transaction(write=True) as connection:
            lifecycle.head(connection, study_id, lock=True)
            connection.execute(studies.delete().where(studies.c.id == study_id))

    def _read_record(self, study_id: str) -> Record:
        wanted = sa.select(*studies.c["specification", "method", "seed", "created_at"])
        with self._transaction() as connection:
            row = connection.execute(wanted.where(studies.c.id == study_id)).first()
        if row is None:
            raise Refusal(Reason.STUDY_NOT_FOUND)
        study = Study.model_validate_json(row.specification)
        return Record(study_id, Course(study, row.method), row.seed, row.created_at)

    def token_hash(self, study_id: str) -> bytes:
        with self._transaction() as connection:
            return lifecycle.head(connection, study_id).token_hash

    def set_token(self, study_id: str, token_hash: bytes) -> None:
        with self._transaction(write=True) as connection:
            lifecycle.head(connection, study_id, lock=True)
            lifecycle.set_token(connection, study_id, token_hash)

    def summaries(self, limit: int, offset: int) -> list[Summary]:
        with self._transaction() as connection:
            return overview.summaries(connection, limit, offset)

    def status(self, study_id: str) -> Status:
        record = self.record(study_id)
        with self._transaction() as connection:
            return overview.status(connection, record, self._clock())

    def position(self, study_id: str) -> Position:
        record = self.record(study_id)
        with self._reading_once() as connection:
            if isinstance(record.enrolment, Holders):
                return position.for_holders(connection, record, record.enrolment)
            return position.for_visitors(connection, record, self._clock())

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
        work: list[tuple[Record, list[Ticketed]]] = []
        for study_id in sorted(places):
            try:
                record = self.record(study_id)
            except Refusal as refusal:
                if refusal.reason is not Reason.STUDY_NOT_FOUND:
                    raise
            else:
                own = [submissions[place] for place in places[study_id]]
                work.append((record, [(each, record.ticket_of(each.batch)) for each in own]))
        with self._transaction(write=True) as connection:
            # In a fixed order, so that two replicas cannot wait for each other's locks.
            for record, ticketed in work:
                try:
                    head = lifecycle.head(connection, record.id, lock=True)
                except Refusal:
                    continue
                kind = LiveIntake if record.study.is_live else HoldersIntake
                intake = kind(connection, record, head, self._clock())
                for place, verdict in zip(places[record.id], intake.take(ticketed), strict=True):
                    verdicts[place] = verdict
                closed |= intake.closed_a_round
        return verdicts, closed

    def close_round(self, study_id: str, number: int) -> None:
        """Close this round if it is open. Naming it makes a repeated request harmless."""
        record = self.record(study_id)
        with self._transaction(write=True) as connection:
            head = lifecycle.head(connection, study_id, lock=True)
            if number > head.round:
                raise Refusal(Reason.ROUND_NOT_OPEN)
            if (head.state, head.round) == ("collecting", number):
                lifecycle.close_round(connection, record, number, self._clock())

    def end(self, study_id: str) -> None:
        """Take no more views, and let every round that is left close empty."""
        record = self.record(study_id)
        with self._transaction(write=True) as connection:
            head, now = lifecycle.head(connection, study_id, lock=True), self._clock()
            if head.state != "finished":
                lifecycle.mark_ended(connection, record, now)
            if head.state == "collecting":
                lifecycle.close_round(connection, record, head.round, now)

    def due(self) -> list[str]:
        """Studies whose deadline has passed, or whose computing nobody has a lease on."""
        wanted = sa.select(studies.c.id).where(studies.c.due_at <= self._clock())
        with self._transaction() as connection:
            return list(connection.execute(wanted.order_by(studies.c.due_at)).scalars())

    def claim(self, study_id: str) -> int | None:
        """Lease a due study, closing its round if need be. Gives the round to compute after."""
        record = self.record(study_id)
        with self._transaction(write=True) as connection:
            head, now = lifecycle.head(connection, study_id, lock=True), self._clock()
            if head.due_at is None or head.due_at > now:
                return None
            is_open = head.state == "collecting"
            if is_open and not lifecycle.meet_deadline(connection, record, head.round, now):
                return None
            lifecycle.set_due(connection, study_id, now + LEASE_SECONDS)
            return head.round

    def renew(self, study_id: str, number: int) -> None:
        with self._transaction(write=True) as connection:
            if self._is_computing(connection, study_id, number):
                lifecycle.set_due(connection, study_id, self._clock() + LEASE_SECONDS)

    def closed_rounds(self, study_id: str, count: int) -> list[ClosedRound]:
        record = self.record(study_id)
        with self._transaction() as connection:
            lifecycle.head(connection, study_id)
            return reading.closed_rounds(connection, record, count)

    def advance(self, study_id: str, number: int, sequel: Round | Result) -> float | None:
        """Store what follows round `number`, and give the seconds for which it was open.

        Gives None, and stores nothing, if another aggregator was first.
        """
        record = self.record(study_id)
        with self._transaction(write=True) as connection:
            if not self._is_computing(connection, study_id, number):
                return None
            if isinstance(sequel, Round):
                lifecycle.open_round(connection, record, sequel, self._clock())
            else:
                lifecycle.finish(connection, record, self._clock())
                warnings = (*overview.order_warnings(connection, record), *sequel.warnings)
                result = sequel.model_copy(update={"warnings": warnings})
                lifecycle.set_result(connection, study_id, result)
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
            closed = reading.closed_rounds(connection, record, last_round)
        return Export(
            version=version_for(result),
            id=study_id,
            study=record.study,
            digest=record.study.digest,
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
