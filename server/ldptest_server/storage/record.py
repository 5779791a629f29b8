"""What never changes about a stored study."""

import importlib

import sqlalchemy as sa

from ldptest_inference.course import Course
from ldptest_protocol.messages import Batch
from ldptest_protocol.rounds import Round
from ldptest_server.problems import Reason, Refusal
from ldptest_server.storage.enrolment import enrolment_of
from ldptest_server.storage.schema import rounds
from ldptest_server.tickets import Ticket, TicketKey


class Record:
    """The parts of a stored study that never change, so that any replica may remember them."""

    def __init__(self, study_id: str, course: Course, seed: str, created_at: float) -> None:
        self.id, self.course, self.study = study_id, course, course.study
        self.seed, self.created_at = seed, created_at
        self.enrolment = enrolment_of(course, created_at)
        pem = self.study.ticket_key
        self._ticket_key = None if pem is None else TicketKey(pem)
        self._broadcasts: dict[int, Round] = {}
        if self.study.is_live:
            # It takes a second, for which visitors would otherwise wait at the first round's end.
            importlib.import_module("scipy.stats")

    def ticket_of(self, batch: Batch) -> Ticket | Refusal | None:
        return self._ticket_key.read(batch.ticket, self.id) if self._ticket_key else None

    def round_at(self, connection: sa.Connection, number: int) -> Round:
        if number not in self._broadcasts:
            this_round = (rounds.c.study_id == self.id) & (rounds.c.number == number)
            text = connection.execute(sa.select(rounds.c.broadcast).where(this_round)).scalar()
            if text is None:
                raise Refusal(Reason.STUDY_NOT_FOUND)
            self._broadcasts[number] = Round.model_validate_json(text)
        return self._broadcasts[number]
