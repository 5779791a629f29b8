"""Takes the participant routes past FastAPI's routing, which costs more than they do."""

import re

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from ldptest_protocol.limits import MAX_ROUNDS, MAX_WAIT_SECONDS
from ldptest_protocol.messages import STUDY_ID_PATTERN
from ldptest_server.api import cors
from ldptest_server.api.announcements import Announcements
from ldptest_server.api.uploads import Uploads

_STUDY_ID = re.compile(STUDY_ID_PATTERN)
_PLAIN_QUERY = re.compile(rb"(?:after=([0-9]{1,2})(?:&|\Z))?(?:wait=([0-9]{1,2}))?")


class Shortcut:
    """A request that is out of the ordinary goes on to `app`, which has the same routes."""

    def __init__(self, app: ASGIApp, uploads: Uploads, announcements: Announcements) -> None:
        self._app, self._uploads, self._announcements = app, uploads, announcements

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        if found := cors.PARTICIPANT_PATH.fullmatch(scope.get("path", "")):
            answer = await self._answer(found[1], found[2], Request(scope, receive))
            send = cors.allowing_any_origin(send)
        await answer(scope, receive, send)

    async def _answer(self, study_id: str, route: str, request: Request) -> ASGIApp:
        if request.method == "OPTIONS":
            return cors.preflight(route)
        if request.method != cors.METHODS[route] or not _STUDY_ID.fullmatch(study_id):
            return self._app
        if route == "uploads":
            return await self._uploads.answer(study_id, request)
        if query := _PLAIN_QUERY.fullmatch(request.scope["query_string"]):
            after, wait = map(int, query.groups(0))
            if after <= MAX_ROUNDS and wait <= MAX_WAIT_SECONDS:
                return await self._announcements.answer(study_id, request, after, wait)
        return self._app
