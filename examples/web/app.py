"""The app's back end. It assigns groups and signs tickets, and never sees an answer."""

import hmac
import json
import secrets
from pathlib import Path
from typing import Annotated

import click
import jwt
import uvicorn
from fastapi import Cookie, FastAPI, Response
from fastapi.staticfiles import StaticFiles

HERE = Path(__file__).resolve().parent
# The app ships the client. An aggregator that served it could send one that leaks the value.
CLIENT = HERE.parents[1] / "client/js/src"
YEAR = 365 * 24 * 3600


def create_app(folder, aggregator):
    invitation = json.loads((folder / "invitation.json").read_text())
    groups, key = invitation.pop("groups"), (folder / "key.pem").read_bytes()
    app = FastAPI(openapi_url=None)

    @app.post("/visit")
    async def visit(response: Response, visitor: Annotated[str | None, Cookie()] = None):
        # Anyone can get a new cookie. A real app would sign only for an account that it knows.
        visitor = visitor or secrets.token_hex(16)
        response.set_cookie("visitor", visitor, max_age=YEAR, httponly=True, samesite="strict")
        # The same at each visit, and of no use for recognising the person anywhere else.
        opaque = hmac.new(key, f"{invitation['study']}/{visitor}".encode(), "sha256").hexdigest()
        group = groups[int(opaque, 16) % len(groups)]
        claims = {"aud": invitation["study"], "group": group, "sub": opaque}
        return {
            "options": invitation | {"server": aggregator},
            "group": group,
            "ticket": jwt.encode(claims, key, algorithm="EdDSA"),
        }

    app.mount("/ldptest", StaticFiles(directory=CLIENT))
    app.mount("/", StaticFiles(directory=HERE / "static", html=True))
    return app


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--aggregator", required=True, help="Its address, as a browser reaches it.")
@click.option("--host", default="127.0.0.1")
@click.option("--port", default=3000)
def main(folder, aggregator, host, port):
    uvicorn.run(create_app(folder, aggregator), host=host, port=port, log_level="warning")


if __name__ == "__main__":
    main()
