"""Where a study stands, as its participants are told."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from ldptest_protocol.messages import Announcement, State
from ldptest_protocol.rounds import Round
from ldptest_server.storage import lifecycle
from ldptest_server.storage.enrolment import Holders
from ldptest_server.storage.record import Record


class Progress(NamedTuple):
    """Of a live study that is taking views."""

    reports: int
    # How many more it takes to reach a point at which it may end.
    before_look: int


@dataclass(frozen=True)
class Position:
    record: Record
    token_hash: bytes
    state: State
    # The round to answer. In a live study it stands in for the next while that is computed.
    round: Round | None
    needed: dict[str, int]
    progress: Progress | None = None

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


def for_holders(connection: sa.Connection, record: Record, holders: Holders) -> Position:
    head, counts = lifecycle.head_and_tallies(connection, record.id)
    if head.state != "collecting":
        return Position(record, head.token_hash, head.state, None, {})
    needed = dict(zip(record.study.group_names, holders.needed(counts, head.round), strict=True))
    round_ = record.round_at(connection, head.round)
    return Position(record, head.token_hash, head.state, round_, needed)


def for_visitors(connection: sa.Connection, record: Record, now: float) -> Position:
    head, counts = lifecycle.head_and_tallies(connection, record.id)
    if head.has_ended(record, now):
        # If its time is only just up, the scheduler is about to close the round.
        state: State = "finished" if head.state == "finished" else "computing"
        return Position(record, head.token_hash, state, None, {})
    round_ = record.round_at(connection, head.round)
    look = next(look for look in record.course.schedule.looks if look.round >= head.round)
    reports = sum(tally.reports for tally in counts)
    progress = Progress(reports, record.enrolment.lacking(counts, look.round))
    return Position(record, head.token_hash, head.state, round_, {}, progress)
