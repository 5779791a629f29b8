"""The messages between a client and the aggregator."""

import base64
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from ldptest_protocol.limits import (
    MAX_BODY_BYTES,
    MAX_GROUP_SIZE,
    MAX_QUERIES,
    MAX_ROUNDS,
    MAX_TICKET_LENGTH,
    MAX_UPLOADS_PER_BATCH,
)
from ldptest_protocol.model import Label, Reply, Strict, Whole, added_later
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

STUDY_ID_PATTERN = "^[0-9a-f]{16}$"
DIGEST_PATTERN = "^[0-9a-f]{64}$"
PROBLEM_PREFIX = "urn:ldptest:problem:"

State = Literal["collecting", "computing", "finished"]


def _from_base64(text: object) -> bytes:
    if isinstance(text, bytes):
        return text
    if isinstance(text, str):
        try:
            return base64.b64decode(text, validate=True)
        except ValueError:
            pass
    raise ValueError("must be standard base64")


Base64 = Annotated[
    bytes,
    PlainValidator(_from_base64),
    PlainSerializer(lambda data: base64.b64encode(data).decode(), return_type=str),
    WithJsonSchema({"type": "string", "contentEncoding": "base64"}),
]


class Views(Strict):
    """Packed views of one group for one query."""

    group: Label
    query: Whole = Field(ge=0, lt=MAX_QUERIES, description="Index into the round's asks.")
    count: Whole = Field(ge=1, le=MAX_BODY_BYTES)
    views: Base64


class Upload(Views):
    id: str = Field(strict=True, pattern="^[0-9a-f]{32}$", description="128 random bits.")
    count: Whole = Field(ge=0, le=MAX_BODY_BYTES)
    deferred: Whole = Field(
        default=0, ge=0, le=MAX_GROUP_SIZE, description="People kept back for a later round."
    )


class Batch(Strict):
    """Uploads that are stored together or not at all."""

    digest: str = Field(strict=True, pattern=DIGEST_PATTERN)
    round: Whole = Field(ge=1, le=MAX_ROUNDS)
    uploads: tuple[Upload, ...] = Field(min_length=1, max_length=MAX_UPLOADS_PER_BATCH)
    ticket: Annotated[str, Field(strict=True, max_length=MAX_TICKET_LENGTH)] | None = added_later(
        "The visitor's JWT, if the study has a `ticket_key`."
    )


class Acknowledgement(Reply):
    """Numbers of views, all of them on disk."""

    accepted: int
    repeated: int


class Announcement(Reply):
    """A study as its participants see it."""

    id: str
    study: Study
    digest: str
    state: State
    round: Round | None = Field(description="The open round, if there is one.")
    needed: dict[str, Annotated[Whole, Field(ge=0)]] = Field(
        description="Reports that each group still needs for the open round to close."
    )


class Problem(Reply):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str
