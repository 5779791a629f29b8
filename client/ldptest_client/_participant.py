"""Taking part in a study, against an aggregator that may lie.

`Participant` is the internal interface: `Client`, the command line and the rehearsal all use it.
The order and number of its requests must not depend on a value, nor may any work between them
that the aggregator can inflate.
"""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ldptest_client._enrolment import Enrolment
from ldptest_client._ledger import Ledger, default_path
from ldptest_client._outbox import Outbox
from ldptest_client._people import MissingRule, People, Roster, group_index, id_keys, rosters
from ldptest_client._settings import Settings
from ldptest_client._standing import Preview, make_preview
from ldptest_client._transport import Transport, study_path
from ldptest_protocol.domains import Encoded
from ldptest_protocol.errors import InvalidInputError, LdptestError, PrivacyError, explain
from ldptest_protocol.labels import as_text
from ldptest_protocol.limits import MAX_TICKET_LENGTH
from ldptest_protocol.messages import Announcement
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

_log = logging.getLogger("ldptest")

_LONG_POLL_SECONDS = 30
_LEAST_SECONDS_BETWEEN_POLLS = 1.0
_WHEN_IT_OPENS = (
    " It opens when this one is full, or its deadline or the operator closes it. It is safe to "
    "stop, and to submit again later."
)
_ENDED_FIRST = (
    "The study ended before %s of these people were asked. Tell the operator: it took whoever came "
    "first, so a difference between holders may show as one between groups."
)
_FULL = (
    "%s of these people were not asked, and spent nothing: their group has all that the study "
    "plans. If other holders came first, tell the operator."
)
_LIVE = (
    "this study is live: each visitor answers on arriving, with submit_one or the JavaScript "
    "client. Rows sent together would look like a change in the split between the groups, so "
    'nothing was sent. Use a study with enrolment "holders", or rehearse with `ldptest run --live`.'
)


@dataclass(frozen=True)
class Receipt:
    """Numbers of people, for the caller alone: none of them is sent anywhere."""

    sent: int
    """Views that the aggregator acknowledged during this call."""
    late: int
    """Views that do not count, as their round was closed or full, or their ticket was used.
    These people are not asked again."""
    earlier: int
    """People who had answered before this call."""
    unasked: int
    """People who have not answered: the study was full or ended first, or `wait` was false."""
    missing: int
    """People with a missing value."""
    adjusted: int
    """Numbers clipped to the bounds, or unknown labels answered as `other`."""


class Participant:
    """One connection to one study, with its ledger."""

    def __init__(self, server: str, study_id: str, token: str, settings: Settings) -> None:
        self._id, self._path, self._settings = study_id, study_path(study_id), settings
        with ExitStack() as opened:
            self._transport = Transport(server, token, settings.patience, settings.ca_file)
            opened.callback(self._transport.close)
            path = default_path() if settings.ledger is None else Path(settings.ledger).expanduser()
            self._ledger = Ledger(path)
            opened.callback(self._ledger.close)
            if settings.budget is not None:
                with self._ledger.transaction():
                    self._ledger.set_budget(settings.budget)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def answer_for_one(
        self, value: object, group: str, person: object, ticket: str | None, wait: bool
    ) -> Receipt:
        """The value is first looked at when it is randomised, or else after the last request."""
        if not isinstance(ticket, str | None) or len(ticket or "") > MAX_TICKET_LENGTH:
            raise InvalidInputError(f"ticket: expected at most {MAX_TICKET_LENGTH:,} characters")
        keys = id_keys([as_text(person)])
        announcement = self.fetch()
        study = announcement.study
        if study.ticket_key is None:
            ticket = None
        elif not ticket:
            raise InvalidInputError("ticket: this study counts only views that come with a ticket")
        name = study.group_names[group_index(study.group_names, as_text(group))]
        encoded = cache(lambda: study.domain.encode_one(value))
        roster = Roster(name, lambda: encoded().values, keys, "id", np.ones(1, np.bool_))
        enrolment = Enrolment(self._ledger, self._id, study, [roster], source="")
        outbox = Outbox(self._ledger, self._transport, self._id, study, ticket, keys.tobytes())
        with outbox:
            if outbox.flush():
                announcement = self.fetch()
            (standing,) = enrolment.standing()
            if standing.in_other_groups:
                _log.warning("This person has answered in another group, and is not asked again.")
            wait = wait and not study.is_live
            unasked = self._answer_rounds(enrolment, outbox, announcement, standing.unasked, wait)
        return _receipt(outbox, 1 - standing.unasked, unasked, encoded())

    def answer_for_many(
        self,
        read: Callable[[Study], People],
        missing: MissingRule,
        wait: bool,
        approve: Callable[[Preview], None] = lambda _: None,
    ) -> Receipt:
        """`read` gives the people. `approve` can stop the run by raising, before any answers."""
        announcement = self._fetch_for_many()
        with Outbox(self._ledger, self._transport, self._id, announcement.study) as outbox:
            outbox.flush()
            try:
                people = read(announcement.study)
                enrolment, preview = self._enrol(announcement, people, missing)
                approve(preview)
            except Exception:
                # A value may be the cause, so go on as any run would, up to its first upload.
                with suppress(LdptestError):
                    self._next_round(self.fetch(), 0, wait)
                raise
            # Reading may have taken so long that the round has changed.
            announcement = self._next_round(self.fetch(), 0, wait)
            unasked = enrolment.people - preview.earlier
            unasked = self._answer_rounds(enrolment, outbox, announcement, unasked, wait)
        return _receipt(outbox, preview.earlier, unasked, people.encoded)

    def preview(self, read: Callable[[Study], People], missing: MissingRule) -> Preview:
        """Make the checks of `answer_for_many`, after hanging up, so that no outcome is seen."""
        announcement = self._fetch_for_many()
        self._transport.close()
        return self._enrol(announcement, read(announcement.study), missing)[1]

    def fetch(self, after: int = 0, wait: int = 0) -> Announcement:
        """Fetch the study's state, and believe nothing in it that could cost privacy."""
        reply = self._transport.request("GET", f"{self._path}/round", after=after, wait=wait)
        try:
            announcement = Announcement.model_validate_json(reply)
            study = announcement.study
            if announcement.round:
                announcement.round.check(study)
        except (ValidationError, InvalidInputError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else error
            raise PrivacyError(f"the aggregator sent a malformed study or query: {cause}") from None
        if study.epsilon > (ceiling := self._settings.max_epsilon):
            raise PrivacyError(
                f"the study asks for epsilon {study.epsilon:g}, above this client's ceiling of "
                f"{ceiling:g} (max_epsilon, or --max-epsilon)"
            )
        digests = {announcement.digest, self._settings.digest or announcement.digest}
        if announcement.id != self._id or digests != {study.digest}:
            raise PrivacyError("the aggregator sent a study with another id or digest")
        with self._ledger.transaction():
            if self._ledger.pin(self._id, study.digest, study.epsilon) != study.digest:
                raise PrivacyError("the study has changed since this ledger first saw it")
            if announcement.state == "finished":
                self._ledger.erase_fingerprints(self._id)
        return announcement

    def _fetch_for_many(self) -> Announcement:
        announcement = self.fetch()
        if announcement.study.is_live:
            raise InvalidInputError(_LIVE)
        return announcement

    def _enrol(
        self, announcement: Announcement, people: People, missing: MissingRule
    ) -> tuple[Enrolment, Preview]:
        study = announcement.study
        groups = rosters(study, people, missing)
        enrolment = Enrolment(self._ledger, self._id, study, groups, people.source)
        with self._ledger.transaction():
            unsent = self._ledger.unsent_views(self._id)
        has_ids = people.ids is not None
        preview = make_preview(announcement, enrolment.standing(), unsent, has_ids=has_ids)
        for warning in preview.warnings:
            _log.warning("Warning: %s", warning)
        return enrolment, preview

    def _answer_rounds(
        self,
        enrolment: Enrolment,
        outbox: Outbox,
        announcement: Announcement,
        unasked: int,
        wait: bool,
    ) -> int:
        """Answer the open round, and with `wait` the later ones. Gives how many are left."""
        seen = 0
        while unasked:
            announcement = self._next_round(announcement, seen, wait)
            if not (round_ := _round_after(announcement, seen)):
                if announcement.state == "finished" and not announcement.study.is_live:
                    _log.warning(_ENDED_FIRST, f"{unasked:,}")
                break
            seen, advice = round_.number, "" if seen else _WHEN_IT_OPENS
            unasked = enrolment.answer(round_, announcement.needed, outbox)
            outbox.flush()
            if unasked and round_.last:
                _log.warning(_FULL, f"{unasked:,}")
            if round_.last or not (unasked and wait):
                break
            _log.info("Waiting for round %d, with %s people.%s", seen + 1, f"{unasked:,}", advice)
        return unasked

    def _next_round(self, announcement: Announcement, after: int, wait: bool) -> Announcement:
        """With `wait`, poll until a round after this number is open, or the study has ended."""
        next_poll = 0.0
        while wait and announcement.state != "finished" and not _round_after(announcement, after):
            time.sleep(max(0, next_poll - time.monotonic()))
            next_poll = time.monotonic() + _LEAST_SECONDS_BETWEEN_POLLS
            announcement = self.fetch(after, _LONG_POLL_SECONDS)
        return announcement


def _round_after(announcement: Announcement, number: int) -> Round | None:
    round_ = None if announcement.state == "finished" else announcement.round
    return round_ if round_ and round_.number > number else None


def _receipt(outbox: Outbox, earlier: int, unasked: int, encoded: Encoded) -> Receipt:
    missing, adjusted = int(encoded.missing.sum()), int(encoded.adjusted.sum())
    return Receipt(outbox.sent, outbox.late, earlier, unasked, missing, adjusted)
