"""The ASGI application."""

from functools import cache, partial

from fastapi import FastAPI
from starlette.types import ASGIApp

from ldptest_server.api import errors, openapi, routes
from ldptest_server.api.announcements import Announcements
from ldptest_server.api.shortcut import Shortcut
from ldptest_server.api.uploads import Uploads
from ldptest_server.service.aggregator import Aggregator
from ldptest_server.web.routes import page_routes


def create_app(aggregator: Aggregator) -> ASGIApp:
    app = FastAPI(
        title="ldptest aggregator",
        version="1",
        lifespan=lambda _: aggregator.running(),
        # The stock pages load from a CDN, and the stock telemetry can see request bodies.
        docs_url=None,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    errors.install(app)
    uploads, announcements = Uploads(aggregator), Announcements(aggregator)
    app.include_router(routes.participant_routes(uploads, announcements))
    app.include_router(routes.operator_routes(aggregator))
    app.include_router(routes.operations_routes(aggregator))
    app.include_router(page_routes(aggregator))
    app.openapi = cache(partial(openapi.describe, app))  # type: ignore[method-assign]
    return Shortcut(app, uploads, announcements)
