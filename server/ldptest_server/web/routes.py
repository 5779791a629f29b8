"""The pages' routes. They are for people, so the OpenAPI description leaves them out."""

from fastapi import APIRouter, Depends, Request, Response

from ldptest_protocol.messages import PROBLEM_PREFIX
from ldptest_server.problems import Reason, Refusal
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.web import reference, studies
from ldptest_server.web.rendering import asset
from ldptest_server.web.responses import (
    PageRoute,
    SignedIn,
    is_study_page,
    page,
    read_form,
    redirect,
)
from ldptest_server.web.sessions import Sessions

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
    router.include_router(_public_routes())
    router.include_router(_session_routes(aggregator, sessions))
    router.include_router(studies.creating_routes(aggregator, sessions))
    router.include_router(studies.reading_routes(aggregator, sessions))
    router.include_router(studies.changing_routes(aggregator, sessions))
    return router


def _public_routes() -> APIRouter:
    router = APIRouter(route_class=PageRoute)

    @router.get("/assets/{name}")
    async def read_asset(name: str) -> Response:
        if name not in _ASSETS:
            raise Refusal(Reason.NOT_FOUND)
        return Response(asset(name), 200, {"Cache-Control": "max-age=3600"}, _ASSETS[name])

    @router.get("/docs")
    def api_reference(request: Request) -> Response:
        document = request.app.openapi()
        return page(
            "reference",
            request,
            operations=list(reference.operations(document)),
            schemas=reference.schemas(document),
            reasons=Reason,
            problem_prefix=PROBLEM_PREFIX,
        )

    return router


def _session_routes(aggregator: Aggregator, sessions: Sessions) -> APIRouter:
    router = APIRouter(route_class=PageRoute)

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
