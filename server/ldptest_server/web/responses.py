"""What every page shares: its headers, the reading of its form, and its errors as pages."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute

from ldptest_server.api.bodies import read_bytes
from ldptest_server.api.errors import problem_response
from ldptest_server.problems import Reason, Refusal
from ldptest_server.web.rendering import render
from ldptest_server.web.sessions import Session, same

SMALL_FORM_BYTES = 2**14
_MOST_FIELDS = 96
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class SignInNeeded(Exception):
    """The request has no valid session."""


class ForeignForm(Exception):
    """A form did not come from a page of this session."""


async def require_session(request: Request) -> Session:
    session: Session | None = request.state.session
    if session is None:
        raise SignInNeeded
    return session


SignedIn = Annotated[Session, Depends(require_session)]


def page(template: str, request: Request, code: int = 200, /, **values: Any) -> Response:
    session = getattr(request.state, "session", None)
    return HTMLResponse(render(template, session=session, **values), code)


def redirect(path: str) -> Response:
    return RedirectResponse(path, 303)


async def read_form(
    request: Request, session: Session | None, limit: int = SMALL_FORM_BYTES
) -> dict[str, str]:
    """Only signing in has no session, and there the token is what another site cannot know."""
    if request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise ForeignForm
    body = await read_bytes(request, limit)
    try:
        fields = dict(parse_qsl(body.decode(), max_num_fields=_MOST_FIELDS, errors="strict"))
    except ValueError:
        raise Refusal(Reason.INVALID_REQUEST, "This is not a form of these pages.") from None
    if session and not same(fields.pop("form_key", ""), session.form_key):
        raise ForeignForm
    return fields


class PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            try:
                response = await handler(request)
            except SignInNeeded:
                response = _to_sign_in(request)
            except ForeignForm:
                detail = "It came from another site or an earlier sign-in. Nothing was changed."
                response = page("error", request, 403, title="The form was refused", detail=detail)
            except RequestValidationError:
                response = _refused(request, Refusal(Reason.NOT_FOUND, "Check the address."))
            except Refusal as refusal:
                response = _refused(request, refusal)
            for name, value in _HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return handle


def _to_sign_in(request: Request) -> Response:
    path = request.url.path
    return redirect(f"/sign-in?next={path}" if is_study_page(path) else "/sign-in")


def is_study_page(path: str) -> bool:
    """Whether signing in may lead there: never to another site, nor to a download."""
    name = path.removeprefix("/studies/")
    return name != path and name.isascii() and name.isalnum()


def _refused(request: Request, refusal: Refusal) -> Response:
    reason = refusal.reason
    detail = "" if refusal.detail == f"{reason.title}." else refusal.detail
    response = page("error", request, reason.status, title=reason.title, detail=detail)
    # Such as Retry-After, which a page needs as much as a problem document does.
    for name, value in problem_response(refusal).headers.items():
        response.headers.setdefault(name, value)
    return response
