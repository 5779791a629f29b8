"""Request bodies: read only after the token is checked, and within the limits."""

from typing import Any, TypeVar

import numpy as np
from fastapi import Request
from pydantic import BaseModel, ValidationError

from ldptest_protocol.errors import explain
from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_server.problems import Reason, Refusal

# Parsing costs memory for each JSON value, and far more for each faulty one.
MAX_VALUES = 2**15
_BEFORE_A_VALUE = b",[{"

Model = TypeVar("Model", bound=BaseModel)


def bearer(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        raise Refusal(Reason.UNAUTHORIZED, "Send a token as `Authorization: Bearer TOKEN`.")
    return token.strip()


def declared_length(request: Request) -> int:
    return int(request.headers.get("content-length", 0))


async def read_bytes(request: Request, limit: int = MAX_BODY_BYTES) -> bytearray:
    """The limit on time is the connection's, in `connections.py`."""
    body, too_large = bytearray(), declared_length(request) > limit
    while not too_large:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise Refusal(Reason.BODY_TOO_SLOW)
        body += message.get("body", b"")
        too_large = len(body) > limit
        if not too_large and not message.get("more_body"):
            return body
    raise Refusal(Reason.BODY_TOO_LARGE, f"A body may have at most {limit:,} bytes.")


async def read_body(request: Request, model: type[Model]) -> Model:
    body = await read_bytes(request)
    if len(body) > MAX_VALUES and _has_too_many_values(body):
        raise Refusal(
            Reason.INVALID_REQUEST, f"A body may have at most {MAX_VALUES:,} JSON values."
        )
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        raise Refusal(Reason.INVALID_REQUEST, explain(error)) from None


def _has_too_many_values(body: bytearray) -> bool:
    """Counts commas and opening brackets, and only if they are many leaves out those in text."""
    if sum(map(body.count, _BEFORE_A_VALUE)) <= MAX_VALUES:
        return False
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    octets = np.frombuffer(unescaped, np.uint8)
    outside = octets[~np.logical_xor.accumulate(octets == ord('"'))].tobytes()
    return sum(map(outside.count, _BEFORE_A_VALUE)) > MAX_VALUES


def documented(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI description of a body that `read_body` reads."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
