"""The pages about studies. Every one needs a session."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from ldptest_inference.procedures import catalogue
from ldptest_protocol import limits
from ldptest_server import progress, tokens
from ldptest_server.api.routes import StudyId
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.status import Rotated
from ldptest_server.web import form
from ldptest_server.web.invitation import app_snippets, holder_commands, is_local
from ldptest_server.web.power import outlook
from ldptest_server.web.rendering import result_file
from ldptest_server.web.responses import (
    PageRoute,
    SignedIn,
    page,
    read_form,
    redirect,
    require_session,
)
from ldptest_server.web.sessions import Session, Sessions

RoundNumber = Annotated[int, Path(ge=1, le=limits.MAX_ROUNDS)]
PageNumber = Annotated[int, Query(alias="page", ge=1, le=10**6)]

STUDIES_A_PAGE = 50
_REFUSAL_TITLES = {reason.slug: reason.title for reason in Reason}
_METHODS = {
    "categories": list({**catalogue.CATEGORICAL, **catalogue.CATEGORICAL_2}),
    "numbers": list({**catalogue.CONTINUOUS, **catalogue.CONTINUOUS_2}),
}


def _router() -> APIRouter:
    return APIRouter(route_class=PageRoute, dependencies=[Depends(require_session)])


def _to_study(study_id: str) -> Response:
    return redirect(f"/studies/{study_id}")


def _to_study_with_token(sessions: Sessions, session: Session, issued: Rotated) -> Response:
    response = _to_study(issued.id)
    sessions.keep_submit_token(session, issued, response)
    return response


def _download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def creating_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    router = _router()

    def show(request: Request, typed: dict[str, str], faults: dict[str, str]) -> Response:
        values = {"limits": limits, "units": form.SECONDS_IN, "methods": _METHODS}
        values |= {"typed": typed, "faults": faults, "outlook": outlook(typed)}
        return page("new", request, 422 if faults else 200, **values)

    @router.get("/studies/new")
    async def study_form(request: Request) -> Response:
        return show(request, form.BLANK, {})

    @router.post("/studies/new")
    async def create_study(request: Request, session: SignedIn) -> Response:
        typed = await read_form(request, session, limits.MAX_BODY_BYTES)
        try:
            created = await aggregator.create(form.read_study(typed))
        except form.FormError as error:
            return await asyncio.to_thread(show, request, typed, error.faults)
        except Refusal as refusal:
            return await asyncio.to_thread(show, request, typed, form.faults_of(refusal.detail))
        return _to_study_with_token(sessions, session, created)

    @router.post("/studies/new/power")
    async def show_power(request: Request, session: SignedIn) -> Response:
        typed = await read_form(request, session, limits.MAX_BODY_BYTES)
        return await asyncio.to_thread(show, request, typed, {})

    return router


def reading_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    router, store, call = _router(), aggregator.store, aggregator.workers.call

    @router.get("/")
    async def list_studies(request: Request, number: PageNumber = 1) -> Response:
        found = await call(store.summaries, STUDIES_A_PAGE + 1, (number - 1) * STUDIES_A_PAGE)
        shown, older = found[:STUDIES_A_PAGE], found[STUDIES_A_PAGE:]
        return page("studies", request, studies=shown, number=number, has_older=bool(older))

    @router.get("/studies/{study_id}")
    async def show_study(study_id: StudyId, request: Request, session: SignedIn) -> Response:
        status = await call(store.status, study_id)
        values = {"status": status, "study": status.study, "refusal_titles": _REFUSAL_TITLES}
        if status.state == "finished":
            result = await call(store.result, study_id)
            # Thousands of estimates take long enough to hold up uploads.
            return await asyncio.to_thread(page, "finished", request, 200, result=result, **values)
        token = sessions.submit_token(session, study_id, request)
        if token and not tokens.matches(token, await call(store.token_hash, study_id)):
            token = None
        invite = app_snippets if status.study.is_live else holder_commands
        return page(
            "running",
            request,
            invitations=invite(status, session.address, token),
            is_local=is_local(session.address),
            has_token=token is not None,
            ceiling=limits.DEFAULT_EPSILON_CEILING,
            **values,
        )

    @router.get("/studies/{study_id}/export.json")
    async def download_export(study_id: StudyId) -> Response:
        export = await asyncio.to_thread(store.export, study_id)
        headers = _download(f"ldptest-{study_id}-export.json")
        return StreamingResponse(export.stream(), 200, headers, "application/json")

    @router.get("/studies/{study_id}/result.html")
    async def download_result(study_id: StudyId) -> Response:
        result, status = await call(store.result, study_id), await call(store.status, study_id)
        text = await asyncio.to_thread(result_file, status.name, status.study, result)
        return HTMLResponse(text, 200, _download(f"ldptest-{study_id}-result.html"))

    return router


def changing_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    """What cannot be undone has a page that asks first, and posts to itself."""
    router, store, call = _router(), aggregator.store, aggregator.workers.call

    @router.get("/studies/{study_id}/rounds/{number}/close")
    async def ask_to_close(study_id: StudyId, number: RoundNumber, request: Request) -> Response:
        status = await call(store.status, study_id)
        if (status.state, status.round) != ("collecting", number):
            return _to_study(study_id)
        then = await asyncio.to_thread(progress.of_closing, status)
        return page(
            "close", request, status=status, consequence=then, action=f"Close round {number}"
        )

    @router.post("/studies/{study_id}/rounds/{number}/close")
    async def close_round(
        study_id: StudyId, number: RoundNumber, request: Request, session: SignedIn
    ) -> Response:
        await read_form(request, session)
        await aggregator.close_round(study_id, number)
        return _to_study(study_id)

    @router.get("/studies/{study_id}/end")
    async def ask_to_end(study_id: StudyId, request: Request) -> Response:
        status = await call(store.status, study_id)
        if not progress.is_open(status):
            return _to_study(study_id)
        then = await asyncio.to_thread(progress.of_ending, status)
        return page("close", request, status=status, consequence=then, action="End the study")

    @router.post("/studies/{study_id}/end")
    async def end_study(study_id: StudyId, request: Request, session: SignedIn) -> Response:
        await read_form(request, session)
        await aggregator.end(study_id)
        return _to_study(study_id)

    @router.get("/studies/{study_id}/token")
    async def ask_to_rotate(study_id: StudyId, request: Request) -> Response:
        return page("rotate", request, status=await call(store.status, study_id))

    @router.post("/studies/{study_id}/token")
    async def rotate_token(study_id: StudyId, request: Request, session: SignedIn) -> Response:
        await read_form(request, session)
        return _to_study_with_token(sessions, session, await aggregator.rotate_token(study_id))

    return router
