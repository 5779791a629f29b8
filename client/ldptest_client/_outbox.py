"""Sending the requests that are in the ledger, until the aggregator settles each."""

import logging
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from ldptest_client._ledger import Ledger, PendingRequest
from ldptest_client._transport import Transport, study_path
from ldptest_client._uploads import body_of
from ldptest_protocol.errors import AggregatorError
from ldptest_protocol.messages import Acknowledgement, Batch
from ldptest_protocol.study import Study

_log = logging.getLogger("ldptest")

# Who in this process is sending each ledger's requests. A repeat would do no harm, but threads
# that share a ledger would each send everyone's.
_senders: dict[tuple[Path, int], "Outbox"] = {}


class Outbox:
    """One call's sending: its own requests, and those that a failed call left behind.

    A ticket is never stored. The request that needs it waits for its `person` to bring one, so a
    refused ticket loses no view and holds up nobody else.
    """

    def __init__(
        self,
        ledger: Ledger,
        transport: Transport,
        study_id: str,
        study: Study,
        ticket: str | None = None,
        person: bytes = b"",
    ) -> None:
        self._ledger, self._transport, self._id = ledger, transport, study_id
        self._ticket, self._person = ticket, person if ticket else b""
        self._may_count_in_part = study.version > 1
        self.sent = self.late = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key, sender in _senders.copy().items():
            if sender is self:
                _senders.pop(key, None)

    def add(self, batch: Batch) -> None:
        """Call it in the transaction that records who has answered."""
        views = sum(upload.count for upload in batch.uploads)
        request = PendingRequest(batch.round, views, body_of(batch), self._person)
        _senders[self._ledger.path, self._ledger.add_request(self._id, request)] = self

    def flush(self) -> bool:
        """Whether there was anything to send."""
        any_sent = False
        while claimed := self._claim():
            self._send(claimed[1])
            with self._ledger.transaction():
                self._ledger.remove_request(*claimed)
            any_sent = True
        return any_sent

    def _claim(self) -> tuple[int, PendingRequest] | None:
        with self._ledger.transaction():
            for number in self._ledger.request_ids(self._id, self._person):
                if _senders.setdefault((self._ledger.path, number), self) is self:
                    return number, self._ledger.request(number)
        return None

    def _send(self, request: PendingRequest) -> None:
        body = request.body
        if self._ticket:
            body = body_of(
                Batch.model_validate_json(body).model_copy(update={"ticket": self._ticket})
            )
        try:
            reply = self._transport.request("POST", f"{study_path(self._id)}/uploads", body)
            acknowledged = Acknowledgement.model_validate_json(reply)
        except ValidationError:
            raise AggregatorError("the reply to an upload is not an acknowledgement") from None
        except AggregatorError as error:
            if error.problem not in ("round-closed", "ticket-used"):
                raise
            self.late += request.views
        else:
            counted = request.views
            if self._may_count_in_part:
                counted = min(counted, max(0, acknowledged.accepted + acknowledged.repeated))
            self.sent += counted
            self.late += request.views - counted
            _log.info("Round %d: sent %s views.", request.round, f"{request.views:,}")
