"""The two participant routes answer a page on any origin, without credentials. No other does."""

import re

from starlette.responses import Response
from starlette.types import Message, Send

PARTICIPANT_PATH = re.compile("/v1/studies/([^/]+)/(round|uploads)")
METHODS = {"round": "GET", "uploads": "POST"}

# The same for every origin, so that no cache needs to tell origins apart.
HEADERS = [
    (b"access-control-allow-origin", b"*"),
    (b"access-control-expose-headers", b"ETag, Retry-After"),
]


def preflight(route: str) -> Response:
    """It says nothing of the study, so a browser may keep it for long."""
    headers = {
        "Access-Control-Allow-Methods": METHODS[route],
        "Access-Control-Allow-Headers": "Authorization, Content-Type, If-None-Match",
        "Access-Control-Max-Age": "86400",
    }
    return Response(status_code=204, headers=headers)


def allowing_any_origin(send: Send) -> Send:
    async def send_allowed(message: Message) -> None:
        if message["type"] == "http.response.start":
            message["headers"] = [*message["headers"], *HEADERS]
        await send(message)

    return send_allowed
