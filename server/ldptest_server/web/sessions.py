"""Signing in. A session is a signed cookie, so a replica needs only the operator's token.

The cookie never holds that token: browsers send a host's cookies to all of its ports.
"""

import hmac
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote, unquote

from fastapi import Request, Response

from ldptest_server.status import Rotated

SESSION_SECONDS = 12 * 3600
SUBMIT_TOKEN_SECONDS = 3600


@dataclass(frozen=True)
class Session:
    id: str
    # Every form sends this back. Another site cannot read it.
    form_key: str
    # The aggregator's address as the browser sees it, which a proxy can make differ from ours.
    address: str


class Sessions:
    def __init__(self, sign: Callable[[str], str], clock: Callable[[], float] = time.time) -> None:
        self._sign = sign
        self._clock = clock

    @property
    def _cookie(self) -> str:
        # Two aggregators on one host must not overwrite each other's sessions.
        return f"ldptest-{self._sign('cookie name')[:8]}"

    def start(self, request: Request, response: Response) -> None:
        own = _own_address(request)
        origin = request.headers.get("origin", "")
        public = origin if origin.startswith(("http://", "https://")) and origin != own else ""
        content = f"{secrets.token_hex(16)} {public}"
        sealed = self._seal("session", content, SESSION_SECONDS)
        _set(response, self._cookie, sealed, SESSION_SECONDS, "/", public or own)

    def find(self, request: Request) -> Session | None:
        content = self._open("session", request.cookies.get(self._cookie, ""))
        if content is None:
            return None
        identity, _, public = content.partition(" ")
        return Session(identity, self._sign(f"form {identity}"), public or _own_address(request))

    def end(self, response: Response) -> None:
        response.delete_cookie(self._cookie)

    def keep_submit_token(self, session: Session, issued: Rotated, response: Response) -> None:
        """The database has only its hash, so the browser that asked for it keeps it a while."""
        purpose = f"submit {session.id} {issued.id}"
        sealed = self._seal(purpose, issued.submit_token, SUBMIT_TOKEN_SECONDS)
        path = f"/studies/{issued.id}"
        _set(response, "ldptest-submit", sealed, SUBMIT_TOKEN_SECONDS, path, session.address)

    def submit_token(self, session: Session, study_id: str, request: Request) -> str | None:
        purpose = f"submit {session.id} {study_id}"
        return self._open(purpose, request.cookies.get("ldptest-submit", ""))

    def _seal(self, purpose: str, content: str, seconds: int) -> str:
        signed = f"{int(self._clock()) + seconds}:{quote(content, safe='')}"
        return f"{signed}:{self._sign(f'{purpose} {signed}')}"

    def _open(self, purpose: str, sealed: str) -> str | None:
        signed, _, signature = sealed.rpartition(":")
        if not same(signature, self._sign(f"{purpose} {signed}")):
            return None
        expiry, _, content = signed.partition(":")
        return unquote(content) if self._clock() < int(expiry) else None


def same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())


def _own_address(request: Request) -> str:
    return str(request.base_url).rstrip("/")


def _set(response: Response, name: str, value: str, seconds: int, path: str, address: str) -> None:
    secure = address.startswith("https:")
    response.set_cookie(
        name, value, seconds, path=path, secure=secure, httponly=True, samesite="lax"
    )
