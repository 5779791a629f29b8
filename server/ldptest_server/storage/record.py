"""What never changes about a stored study, and where it stands for its participants."""

import importlib
from collections.abc import Hashable
from dataclasses import dataclass

import sqlalchemy as sa

from ldptest_inference.course import Course
from ldptest_protocol.messages import Announcement, Batch, State
from ldptest_protocol.rounds import Round
from ldptest_server.problems import Refusal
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
            text = connection.execute(sa.select(rounds.c.broadcast).where(this_round)).scalar_one()
            self._broadcasts[number] = Round.model_validate_json(text)
        return self._broadcasts[number]


@dataclass(frozen=True)
class Position:
    record: Record
    token_hash: bytes
    state: State
    # The round to answer. In a live study it stands in for the next while that is computed.
    round: Round | None
    needed: dict[str, int]

    @property
    def stands_in(self) -> bool:
        return self.round is not None and self.state == "computing"

    def is_past(self, number: int) -> bool:
        """Whether a later round is open, or the study is over."""
        if self.round is None or self.stands_in:
            return self.state == "finished"
        return self.round.number > number

    @property
    def version(self) -> Hashable:
        """Equal for two positions of a study only if their announcements are."""
        return self.round.number if self.round else self.state, *self.needed.values()

    def announcement(self) -> Announcement:
        study = self.record.study
        return Announcement(
            id=self.record.id,
            study=study,
            digest=study.digest,
            state="collecting" if self.round else self.state,
            round=self.round,
            needed=self.needed,
        )
