"""The round route, which every visitor calls.

The database is asked every time, so no reply is stale. What is remembered is only how a state of
the study is written out.
"""

import gzip
import hashlib
import logging
import re
from functools import cached_property

from fastapi import Request, Response

from ldptest_server.api.bodies import bearer
from ldptest_server.api.errors import problem_response
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.storage.position import Position

_log = logging.getLogger("ldptest")

_STUDIES_REMEMBERED = 256
_TAKES_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:$|,|;(?!\s*q=0(?:\.0*)?\s*(?:$|,)))", re.I)


class _Document:
    def __init__(self, position: Position) -> None:
        self.version = position.version
        self.plain = position.announcement().model_dump_json().encode()
        self.tag = f'"{hashlib.sha256(self.plain).hexdigest()[:24]}"'
        self.headers = {
            # Weak, as it stands for both encodings. Every replica makes the same one.
            "ETag": f"W/{self.tag}",
            # A browser may keep it, but must ask before each use. A shared cache may not.
            "Cache-Control": "private, no-cache",
            "Vary": "Accept-Encoding",
        }

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.plain, mtime=0)

    def response(self, request: Request) -> Response:
        known = request.headers.get("if-none-match", "")
        if self.tag in known or known == "*":
            return Response(None, 304, self.headers)
        if _TAKES_GZIP.search(request.headers.get("accept-encoding", "")):
            headers = self.headers | {"Content-Encoding": "gzip"}
            return Response(self.compressed, 200, headers, "application/json")
        return Response(self.plain, 200, self.headers, "application/json")


class Announcements:
    def __init__(self, aggregator: Aggregator) -> None:
        self._aggregator = aggregator
        self._latest: dict[str, _Document] = {}

    async def answer(self, study_id: str, request: Request, after: int, wait: float) -> Response:
        try:
            position = await self._aggregator.position(study_id, bearer(request), after, wait)
            return self._document(position).response(request)
        except Refusal as refusal:
            return problem_response(refusal)
        except Exception:
            _log.exception("Could not announce a round")
            return problem_response(Refusal(Reason.INTERNAL_ERROR))

    def _document(self, position: Position) -> _Document:
        study_id = position.record.id
        document = self._latest.get(study_id)
        if document is None or document.version != position.version:
            if document is None and len(self._latest) >= _STUDIES_REMEMBERED:
                self._latest.clear()
            document = self._latest[study_id] = _Document(position)
        return document
