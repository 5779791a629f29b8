"""The pages' routes. They are for people, so the OpenAPI description leaves them out."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from ldptest_protocol import limits
from ldptest_protocol.messages import PROBLEM_PREFIX
from ldptest_server.api.routes import StudyId
from ldptest_server.problems import Reason, Refusal
from ldptest_server.procedures import catalogue
from ldptest_server.procedures.base import FEWEST_REPORTS
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.web import form, reference
from ldptest_server.web.invitation import holder_commands
from ldptest_server.web.rendering import asset, result_file
from ldptest_server.web.responses import (
    PageRoute,
    SignInNeeded,
    is_study_page,
    page,
    read_form,
    redirect,
)
from ldptest_server.web.sessions import Session, Sessions

RoundNumber = Annotated[int, Path(ge=1, le=limits.MAX_ROUNDS)]

STUDIES_A_PAGE = 50
_ASSETS = {
    "page.css": "text/css",
    "result.css": "text/css",
    "operator.css": "text/css",
    "page.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}


def page_routes(aggregator: Aggregator) -> APIRouter:
    sessions = Sessions(aggregator.sign)

    async def find_session(request: Request) -> None:
        request.state.session = sessions.find(request)

    router = APIRouter(include_in_schema=False, dependencies=[Depends(find_session)])
    router.include_router(_open_routes(aggregator, sessions))
    router.include_router(_creating_routes(aggregator, sessions))
    router.include_router(_study_routes(aggregator, sessions))
    return router


async def _require_session(request: Request) -> Session:
    session: Session | None = request.state.session
    if session is None:
        raise SignInNeeded
    return session


SignedIn = Annotated[Session, Depends(_require_session)]


def _signed_in_router() -> APIRouter:
    return APIRouter(route_class=PageRoute, dependencies=[Depends(_require_session)])


def _open_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    router = APIRouter(route_class=PageRoute)

    @router.get("/assets/{name}")
    async def read_asset(name: str) -> Response:
        if name not in _ASSETS:
            raise Refusal(Reason.NOT_FOUND)
        return Response(asset(name), 200, {"Cache-Control": "max-age=3600"}, _ASSETS[name])

    @router.get("/docs")
    def api_reference(request: Request) -> Response:
        document = request.app.openapi()
        operations, schemas = reference.operations(document), reference.schemas(document)
        return page(
            "reference",
            request,
            operations=list(operations),
            schemas=schemas,
            reasons=Reason,
            problem_prefix=PROBLEM_PREFIX,
        )

    @router.get("/sign-in")
    async def sign_in_form(request: Request, next: str = "") -> Response:
        return page("sign_in", request, next=next, refused=False)

    @router.post("/sign-in")
    async def sign_in(request: Request) -> Response:
        typed = await read_form(request, None)
        wanted = typed.get("next", "")
        if not aggregator.is_operator(typed.get("token", "").strip()):
            return page("sign_in", request, 403, next=wanted, refused=True)
        response = redirect(wanted if is_study_page(wanted) else "/")
        sessions.start(request, response)
        return response

    @router.post("/sign-out")
    async def sign_out(request: Request, session: SignedIn) -> Response:
        await read_form(request, session)
        response = redirect("/sign-in")
        sessions.end(response)
        return response

    return router


def _creating_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    router = _signed_in_router()

    def show(request: Request, typed: dict[str, str], faults: dict[str, str]) -> Response:
        values = {"catalogue": catalogue, "limits": limits, "units": form.SECONDS_IN}
        return page("new", request, 422 if faults else 200, typed=typed, faults=faults, **values)

    @router.get("/studies/new")
    async def study_form(request: Request) -> Response:
        return show(request, form.BLANK, {})

    @router.post("/studies/new")
    async def create_study(request: Request, session: SignedIn) -> Response:
        typed = await read_form(request, session, limits.MAX_BODY_BYTES)
        try:
            created = await aggregator.create(form.read_study(typed))
        except form.FormError as error:
            return show(request, typed, error.faults)
        except Refusal as refusal:
            return show(request, typed, form.faults_of(refusal))
        response = redirect(f"/studies/{created.id}")
        sessions.keep_submit_token(session, created, response)
        return response

    return router


def _study_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    router, store = _signed_in_router(), aggregator.store

    @router.get("/")
    def list_studies(
        request: Request, number: Annotated[int, Query(alias="page", ge=1, le=10**6)] = 1
    ) -> Response:
        found = store.summaries(STUDIES_A_PAGE + 1, (number - 1) * STUDIES_A_PAGE)
        shown, older = found[:STUDIES_A_PAGE], found[STUDIES_A_PAGE:]
        return page("studies", request, studies=shown, number=number, has_older=bool(older))

    @router.get("/studies/{study_id}")
    def show_study(study_id: StudyId, request: Request, session: SignedIn) -> Response:
        status = store.status(study_id)
        titles = {reason.slug: reason.title for reason in Reason}
        values = {"status": status, "study": status.study, "refusal_titles": titles}
        if status.state == "finished":
            return page("finished", request, result=store.result(study_id), **values)
        token = sessions.submit_token(session, study_id, request)
        return page(
            "running",
            request,
            commands=holder_commands(status, session.address, token),
            has_token=token is not None,
            ceiling=limits.DEFAULT_EPSILON_CEILING,
            **values,
        )

    @router.get("/studies/{study_id}/rounds/{number}/close")
    def confirm_closing(study_id: StudyId, number: RoundNumber, request: Request) -> Response:
        status = store.status(study_id)
        if (status.state, status.round) != ("collecting", number):
            return redirect(f"/studies/{study_id}")
        return page("close", request, status=status, fewest=FEWEST_REPORTS)

    @router.post("/studies/{study_id}/rounds/{number}/close")
    async def close_round(
        study_id: StudyId, number: RoundNumber, request: Request, session: SignedIn
    ) -> Response:
        await read_form(request, session)
        await aggregator.close_round(study_id, number)
        return redirect(f"/studies/{study_id}")

    @router.get("/studies/{study_id}/export.json")
    def download_export(study_id: StudyId) -> Response:
        headers = _download(f"ldptest-{study_id}-export.json")
        return StreamingResponse(store.export(study_id).stream(), 200, headers, "application/json")

    @router.get("/studies/{study_id}/result.html")
    def download_result(study_id: StudyId) -> Response:
        result, study = store.result(study_id), store.status(study_id).study
        headers = _download(f"ldptest-{study_id}-result.html")
        return HTMLResponse(result_file(study.name, study, result), 200, headers)

    return router


def _download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}
