"""The upload route, which is the one that a study's every person calls."""

import logging

from fastapi import Request, Response

from ldptest_protocol.limits import MAX_BODY_BYTES
from ldptest_protocol.messages import Acknowledgement, Batch
from ldptest_server.api.bodies import bearer, declared_length, read_body
from ldptest_server.api.errors import problem_response
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.service.workers import Allowance
from ldptest_server.storage.submissions import Submission

_log = logging.getLogger("ldptest")

MOST_BYTES_IN_FLIGHT = 64 * 2**20
# Bodies up to this size are limited by their number alone, so holders cannot crowd out phones.
SMALL_BODY_BYTES = 2**14


class Uploads:
    def __init__(self, aggregator: Aggregator) -> None:
        self._aggregator = aggregator
        self._memory = Allowance(MOST_BYTES_IN_FLIGHT)

    async def answer(self, study_id: str, request: Request) -> Response:
        metrics = self._aggregator.metrics
        try:
            stored = await self._store(study_id, request)
        except Refusal as refusal:
            metrics.refused.labels(refusal.reason.slug).inc()
            return problem_response(refusal)
        metrics.accepted.inc()
        return Response(stored.model_dump_json(), media_type="application/json")

    async def _store(self, study_id: str, request: Request) -> Acknowledgement:
        aggregator = self._aggregator
        size = min(declared_length(request) or MAX_BODY_BYTES, MAX_BODY_BYTES)
        share = size if size > SMALL_BODY_BYTES else 0
        self._memory.take(share)
        try:
            token = await aggregator.check_submit_token(study_id, bearer(request))
            batch = await read_body(request, Batch)
            return await aggregator.writer.submit(Submission(study_id, token, batch))
        except Refusal:
            raise
        except Exception:
            _log.exception("Could not take an upload")
            raise Refusal(Reason.INTERNAL_ERROR) from None
        finally:
            self._memory.give_back(share)
