"""Request bodies: read only after the token is checked, and within the limits."""

from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError

from ldptest_protocol.errors import explain
from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_server.problems import Reason, Refusal

# Parsing costs memory for each JSON value, and far more for each faulty one.
MAX_COMMAS = 2**15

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
    if len(body) > MAX_COMMAS and body.count(b",") > MAX_COMMAS:
        raise Refusal(Reason.BODY_TOO_LARGE, f"A body may have at most {MAX_COMMAS:,} commas.")
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        raise Refusal(Reason.INVALID_REQUEST, explain(error)) from None


def documented(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI description of a body that `read_body` reads."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
