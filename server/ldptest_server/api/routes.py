"""The routes under /v1. None of them knows one method from another."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response, params
from fastapi.responses import PlainTextResponse, StreamingResponse
from prometheus_client import generate_latest

from ldptest_inference.result import Result
from ldptest_protocol.limits import MAX_ROUNDS, MAX_WAIT_SECONDS
from ldptest_protocol.messages import STUDY_ID_PATTERN, Acknowledgement, Announcement, Batch
from ldptest_protocol.study import Study
from ldptest_server.api.announcements import Announcements
from ldptest_server.api.bodies import bearer, documented, read_body
from ldptest_server.api.uploads import Uploads
from ldptest_server.export import Export
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.status import Created, Listing, Rotated, Status

StudyId = Annotated[str, Path(pattern=STUDY_ID_PATTERN)]
Wait = Annotated[
    float, Query(ge=0, le=MAX_WAIT_SECONDS, description="Seconds to hold the request for news.")
]


def participant_routes(uploads: Uploads, announcements: Announcements) -> APIRouter:
    router = APIRouter(prefix="/v1/studies", tags=["Participants"])

    @router.post(
        "/{study_id}/uploads", response_model=Acknowledgement, openapi_extra=documented(Batch)
    )
    async def upload(study_id: StudyId, request: Request) -> Response:
        """Store views. The reply comes once they are on disk, and repeating is harmless."""
        return await uploads.answer(study_id, request)

    @router.get(
        "/{study_id}/round",
        response_model=Announcement,
        responses={304: {"description": "It is still as `If-None-Match` says"}},
    )
    async def current_round(
        study_id: StudyId,
        request: Request,
        after: Annotated[int, Query(ge=0, le=MAX_ROUNDS)] = 0,
        wait: Wait = 0,
    ) -> Response:
        """The study and its open round. `wait` holds on for a round past `after`, or the end."""
        return await announcements.answer(study_id, request, after, wait)

    return router


def _operator_only(aggregator: Aggregator) -> list[params.Depends]:
    async def require_operator(request: Request) -> None:
        if not aggregator.is_operator(bearer(request)):
            raise Refusal(Reason.UNAUTHORIZED, "This is not the operator's token.")

    return [Depends(require_operator)]


def operations_routes(aggregator: Aggregator) -> APIRouter:
    router = APIRouter(tags=["Operations"])

    @router.get("/healthz")
    async def health() -> dict[str, str]:
        """Whether the aggregator can read its database. Needs no token."""
        await aggregator.workers.share(aggregator.store.ping)
        return {"status": "ok"}

    @router.get(
        "/metrics", response_class=PlainTextResponse, dependencies=_operator_only(aggregator)
    )
    async def metrics() -> PlainTextResponse:
        """This process's counters and durations, in Prometheus's text format."""
        text = generate_latest(aggregator.metrics.registry)
        return PlainTextResponse(text, media_type="text/plain; version=0.0.4")

    return router


def operator_routes(aggregator: Aggregator) -> APIRouter:
    router = APIRouter(
        prefix="/v1/studies", tags=["Operator"], dependencies=_operator_only(aggregator)
    )
    store, call = aggregator.store, aggregator.workers.call

    @router.post("", status_code=201, openapi_extra=documented(Study))
    async def create_study(request: Request) -> Created:
        """Create a study and open its first round."""
        return await aggregator.create(await read_body(request, Study))

    @router.get("")
    async def list_studies(
        limit: Annotated[int, Query(ge=1, le=1000)] = 1000,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> Listing:
        """The studies, newest first."""
        return Listing(studies=tuple(await call(store.summaries, limit, offset)))

    @router.get("/{study_id}")
    async def status(study_id: StudyId) -> Status:
        """Counts by round and group. It shows nothing of the views."""
        return await call(store.status, study_id)

    @router.post("/{study_id}/rounds/{number}/close")
    async def close_round(
        study_id: StudyId, number: Annotated[int, Path(ge=1, le=MAX_ROUNDS)]
    ) -> Status:
        """Close a round with the reports that it has. Repeating is harmless."""
        return await aggregator.close_round(study_id, number)

    @router.post("/{study_id}/end")
    async def end_study(study_id: StudyId) -> Status:
        """Take no more views, and conclude from those that there are. Repeating is harmless."""
        return await aggregator.end(study_id)

    @router.post("/{study_id}/token")
    async def rotate_token(study_id: StudyId) -> Rotated:
        """Replace the submit token. The old one stops working at once, on every replica."""
        return await aggregator.rotate_token(study_id)

    @router.get("/{study_id}/result")
    async def result(study_id: StudyId, wait: Wait = 0) -> Result:
        """The result, once the study has ended."""
        return await aggregator.result(study_id, wait)

    @router.get("/{study_id}/export", response_model=Export)
    async def export(study_id: StudyId) -> StreamingResponse:
        """The views, the seed and the result of a study that has ended."""
        document = await asyncio.to_thread(store.export, study_id)
        return StreamingResponse(document.stream(), media_type="application/json")

    @router.delete("/{study_id}", status_code=204)
    async def delete_study(study_id: StudyId) -> None:
        """Delete a study and its views."""
        await asyncio.to_thread(store.delete, study_id)

    return router
