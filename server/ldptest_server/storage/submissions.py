"""A request's uploads: whether they fit their study, and what each is known by."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.messages import Acknowledgement, Batch, Upload
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import decode, view_bytes
from ldptest_server.problems import Reason, Refusal
from ldptest_server.tickets import Ticket

Verdict = Acknowledgement | Refusal


@dataclass(frozen=True)
class Submission:
    study_id: str
    token_hash: bytes
    batch: Batch


class Checked(NamedTuple):
    """An upload that fits. Only one with this key is ever stored."""

    upload: Upload
    key: bytes
    fingerprint: bytes
    group: int
    view_bytes: int


def key_of(upload: Upload, ticket: Ticket | None) -> bytes:
    return ticket.key if ticket else bytes.fromhex(upload.id)


def check(batch: Batch, ticket: Ticket | None, study: Study, round_: Round) -> list[Checked]:
    first, names = batch.uploads[0], study.group_names
    if study.is_live and (len(batch.uploads), first.count, first.deferred) != (1, 1, 0):
        raise Refusal(Reason.ONE_VIEW_ONLY)
    checked = []
    for upload in batch.uploads:
        if upload.group not in names:
            raise Refusal(Reason.UNKNOWN_GROUP)
        if ticket and ticket.group != upload.group:
            raise Refusal(Reason.INVALID_TICKET, "The ticket is for another group.")
        width = _checked_width(upload, round_)
        # A ticket's key stands in for the id, which then tells a retry from a second view.
        own_id = upload.id if ticket else ""
        heading = f"{batch.round} {upload.query} {upload.deferred} {upload.group}\n{own_id}"
        digest = hashlib.sha256(heading.encode())
        digest.update(upload.views)
        key, group = key_of(upload, ticket), names.index(upload.group)
        checked.append(Checked(upload, key, digest.digest()[:16], group, view_bytes(width)))
    return checked


def _checked_width(upload: Upload, round_: Round) -> int:
    if upload.query >= len(round_.asks):
        raise Refusal(Reason.UNKNOWN_QUERY)
    ask = round_.asks[upload.query]
    # An upload with no views only carries `deferred`, and its query means nothing.
    if upload.count and not ask.is_for(upload.group):
        raise Refusal(Reason.UNKNOWN_QUERY, "The round does not put this query to this group.")
    width = ask.query.width
    try:
        ask.query.check_views(decode(upload.views, upload.count, width))
    except InvalidInputError as error:
        raise Refusal(Reason.MALFORMED_VIEWS, f"Malformed views: {error}.") from None
    return width
