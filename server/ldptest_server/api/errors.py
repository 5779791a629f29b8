"""Every failure leaves as an RFC 9457 problem document that echoes no input."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ldptest_protocol.messages import PROBLEM_PREFIX, Problem
from ldptest_server.problems import Reason, Refusal

PROBLEM_JSON = "application/problem+json"
_HEADERS = {
    Reason.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    Reason.UNAVAILABLE: {"Retry-After": "1"},
    Reason.OVERLOADED: {"Retry-After": "1"},
    Reason.BODY_TOO_LARGE: {"Connection": "close"},
    Reason.BODY_TOO_SLOW: {"Connection": "close"},
}


def problem_response(refusal: Refusal) -> Response:
    reason = refusal.reason
    problem = Problem(
        type=PROBLEM_PREFIX + reason.slug,
        title=reason.title,
        status=reason.status,
        detail=refusal.detail,
    )
    headers = {"Cache-Control": "no-store", **_HEADERS.get(reason, {})}
    return Response(problem.model_dump_json(), reason.status, headers, PROBLEM_JSON)


def install(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(_: Request, refusal: Refusal) -> Response:
        return problem_response(refusal)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        detail = "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
        return problem_response(Refusal(Reason.INVALID_REQUEST, detail))

    @app.exception_handler(HTTPException)
    async def unrouted(_: Request, error: HTTPException) -> Response:
        known = {404: Reason.NOT_FOUND, 405: Reason.METHOD_NOT_ALLOWED}
        response = problem_response(Refusal(known.get(error.status_code, Reason.INVALID_REQUEST)))
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(Exception)
    async def failed(_: Request, error: Exception) -> Response:
        return problem_response(Refusal(Reason.INTERNAL_ERROR))
