"""Taking part in a study, against an aggregator that may lie."""

import logging
import numbers
import os
import re
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from ldptest_client._enrolment import Enrolment
from ldptest_client._ledger import Ledger, default_path
from ldptest_client._people import MissingRule, People, gather, rosters
from ldptest_client._transport import Transport, study_path
from ldptest_protocol.domains import Categorical
from ldptest_protocol.errors import AggregatorError, InvalidInputError, PrivacyError, explain
from ldptest_protocol.limits import DEFAULT_EPSILON_CEILING
from ldptest_protocol.messages import DIGEST_PATTERN, Acknowledgement, Announcement
from ldptest_protocol.study import Study

_log = logging.getLogger("ldptest")

_LONG_POLL_SECONDS = 30
_LEAST_SECONDS_BETWEEN_POLLS = 1.0
_WAITING = (
    "Waiting for round %d, with %s people. It opens when round %d is full, or its deadline or the "
    "operator closes it. It is safe to stop, and to submit again later."
)
_ENDED_FIRST = (
    "The study ended before %s of these people were asked. Tell the operator: it took whoever came "
    "first, so a difference between holders may show as one between groups."
)


@dataclass(frozen=True)
class Receipt:
    """Numbers of people, for the caller alone: none of them is sent anywhere."""

    sent: int
    """Views that the aggregator acknowledged during this call."""
    late: int
    """Views that arrived after their round closed. These people are not asked again."""
    earlier: int
    """People who had answered before this call."""
    unasked: int
    """People who have not answered: the study ended first, or `wait` was false."""
    missing: int
    """People with a missing value."""
    adjusted: int
    """Numbers clipped to the bounds, or unknown labels answered as `other`."""


@dataclass(frozen=True)
class Preview:
    """What taking part would send."""

    views: int
    # People who have answered, and those of their views that are still in the outbox.
    earlier: int
    unsent: int
    # The longest view of the open round, if there is one.
    bits: int | None


class Client:
    """Answers one study for one person (`submit_one`) or for many (`submit`).

    Both can be called again after any crash: the ledger makes sure that nobody answers twice.

    Args:
        server: The aggregator's address.
        study_id, token: The study's id and its submit token.
        ledger: A file that must outlive the study. By default, one in the user's data folder.
        max_epsilon: A study that asks for more is refused.
        budget: The most epsilon that a person may spend over all studies in the ledger. The
            ledger keeps it until another is given.
        digest: If given, a study with any other digest is refused.
        patience: Seconds to keep retrying while the aggregator is down.
    """

    def __init__(
        self,
        server: str,
        study_id: str,
        token: str,
        *,
        ledger: str | os.PathLike[str] | None = None,
        max_epsilon: float = DEFAULT_EPSILON_CEILING,
        budget: float | None = None,
        digest: str | None = None,
        patience: float = 600,
    ) -> None:
        limits = {"max_epsilon": max_epsilon, "patience": patience}
        for name, limit in (limits if budget is None else limits | {"budget": budget}).items():
            if not isinstance(limit, numbers.Real) or not float(limit) >= 0:
                raise InvalidInputError(f"{name}: expected a number that is not negative")
        if digest is not None and not re.fullmatch(DIGEST_PATTERN, str(digest)):
            raise InvalidInputError("digest: expected 64 lower-case hex digits")
        self._id, self._path = study_id, study_path(study_id)
        self._max_epsilon, self._digest = max_epsilon, digest
        with ExitStack() as opened:
            self._transport = Transport(server, token, patience)
            opened.callback(self._transport.close)
            self._ledger = Ledger(default_path() if ledger is None else Path(ledger).expanduser())
            opened.callback(self._ledger.close)
            if budget is not None:
                with self._ledger.transaction():
                    self._ledger.set_budget(budget)
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    def submit_one(
        self, value: object, *, group: str, person: object = "owner", wait: bool = True
    ) -> Receipt:
        """Answer for one person. Name the `person` if the ledger serves more than one.

        A value that does not fit the study's domain is answered as missing, since silence
        would tell the aggregator that it does not fit.
        """
        study, ids = self._listen().study, np.array([person], object)
        try:
            encoded = study.domain.encode(np.array([value], object))
        except InvalidInputError:
            width = 1 if isinstance(study.domain, Categorical) else study.domain.dimensions
            encoded = study.domain.encode(np.full((1, width), np.nan))
        return self._take_part(study, gather(study, encoded, group, ids), "answer", wait)

    def submit(
        self,
        values: ArrayLike,
        *,
        group: ArrayLike,
        ids: ArrayLike | None = None,
        missing: MissingRule = "answer",
        wait: bool = True,
    ) -> Receipt:
        """Answer for many people, splitting them between the rounds.

        Args:
            values: One label, number or row of numbers a person.
            group: One group's name, or one a person.
            ids: One id a person. Without ids, a later call must bring the same rows in the
                same order, or it is refused.
            missing: "drop" leaves out people with a missing value, which reveals that it is.
            wait: Whether to wait for later rounds. If not, call again when one is open.
        """
        study = self._listen().study
        people = gather(study, study.domain.encode(values), group, ids)
        return self._take_part(study, people, missing, wait)

    def _preview(self, news: Announcement, people: People, missing: MissingRule) -> Preview:
        """Make the checks of `_take_part`, with no request that would show that they passed."""
        groups = rosters(news.study, people, missing)
        unasked = Enrolment(self._ledger, self._id, news.study, groups, people.source).unasked()
        earlier = sum(int(roster.taking_part.sum()) for roster in groups) - unasked
        with self._ledger.transaction():
            unsent = self._ledger.unsent_views(self._id)
        bits = max(ask.query.width for ask in news.round.asks) if news.round else None
        return Preview(0 if news.state == "finished" else unasked, earlier, unsent, bits)

    def _take_part(self, study: Study, people: People, missing: MissingRule, wait: bool) -> Receipt:
        groups = rosters(study, people, missing)
        enrolment = Enrolment(self._ledger, self._id, study, groups, people.source)
        sent, late = self._flush()
        unasked = enrolment.unasked()
        earlier = sum(int(roster.taking_part.sum()) for roster in groups) - unasked
        if earlier and not unasked and people.ids is None:
            _log.warning("Without ids, these rows are taken for the ones that have answered.")
        if earlier and (elsewhere := enrolment.in_the_other_group()):
            _log.warning(
                "%s of these ids have answered in the other group, and are not asked again. If "
                "they are other people, use ids that differ, or another ledger.",
                f"{elsewhere:,}",
            )
        seen, seconds = 0, 0
        while unasked:
            asked_at = time.monotonic()
            news = self._listen(after=seen, wait=seconds)
            if news.round is not None and news.round.number > seen:
                seen = news.round.number
                unasked = enrolment.answer(news.round, news.needed)
                now_sent, now_late = self._flush()
                sent, late = sent + now_sent, late + now_late
                if unasked and wait:
                    _log.info(_WAITING, seen + 1, f"{unasked:,}", seen)
            elif news.state == "finished":
                _log.warning(_ENDED_FIRST, f"{unasked:,}")
                break
            elif seconds:
                time.sleep(max(0, asked_at + _LEAST_SECONDS_BETWEEN_POLLS - time.monotonic()))
            if not wait:
                break
            seconds = _LONG_POLL_SECONDS
        encoded = people.encoded
        return Receipt(
            sent, late, earlier, unasked, int(encoded.missing.sum()), int(encoded.adjusted.sum())
        )

    def _listen(self, after: int = 0, wait: int = 0) -> Announcement:
        """Fetch the study's state, and believe nothing in it that could cost privacy."""
        reply = self._transport.request("GET", f"{self._path}/round", after=after, wait=wait)
        try:
            news = Announcement.model_validate_json(reply)
            for ask in news.round.asks if news.round else ():
                ask.query.check(news.study.domain)
        except (ValidationError, InvalidInputError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else error
            raise PrivacyError(f"the aggregator sent a malformed study or query: {cause}") from None
        study = news.study
        if study.epsilon > self._max_epsilon:
            raise PrivacyError(
                f"the study asks for epsilon {study.epsilon:g}, above this client's ceiling of "
                f"{self._max_epsilon:g} (max_epsilon, or --max-epsilon)"
            )
        if news.id != self._id or {news.digest, self._digest or news.digest} != {study.digest}:
            raise PrivacyError("the aggregator sent a study with another id or digest")
        with self._ledger.transaction():
            if self._ledger.pin(self._id, study.digest, study.epsilon) != study.digest:
                raise PrivacyError("the study has changed since this ledger first saw it")
            if news.state == "finished":
                self._ledger.erase_fingerprints(self._id)
        return news

    def _flush(self) -> tuple[int, int]:
        """Send the outbox, and count the views that were acknowledged and that were late."""
        sent = late = 0
        while True:
            with self._ledger.transaction():
                parcel = self._ledger.next_parcel(self._id)
            if parcel is None:
                return sent, late
            try:
                reply = self._transport.request("POST", f"{self._path}/uploads", parcel.body)
                Acknowledgement.model_validate_json(reply)
                sent += parcel.views
                _log.info("Round %d: sent %s views.", parcel.round, f"{parcel.views:,}")
            except ValidationError:
                raise AggregatorError("the reply to an upload is not an acknowledgement") from None
            except AggregatorError as error:
                if error.problem != "round-closed":
                    raise
                late += parcel.views
            with self._ledger.transaction():
                self._ledger.remove_parcel(parcel)
