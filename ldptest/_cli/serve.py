"""`ldptest serve`."""

import os
import re
import socket
from pathlib import Path

import click

from ldptest._cli import options
from ldptest._cli.terminal import note
from ldptest_protocol.errors import InvalidInputError, LdptestError
from ldptest_server.tokens import new_token

_ADVISED_TOKEN_LENGTH = 16


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks one."
)
@click.option(
    "--database",
    envvar="LDPTEST_DATABASE",
    default="sqlite:///ldptest.db",
    show_default=True,
    show_envvar=True,
    metavar="URL",
    help="Where private views are stored: sqlite:///FILE or postgresql://USER@HOST/NAME.",
)
@options.token_file
def serve(host: str, port: int, database: str, token_file: Path | None) -> None:
    """Run the aggregator.

    LDPTEST_TOKEN sets the operator's token. Without one, a token is made and shown, or saved
    to --token-file if that is given.
    """
    # FastAPI and SQLAlchemy take a second to import, which the other commands need not pay.
    from ldptest_server import serving

    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise LdptestError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    with listener:
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        token = _operator_token(token_file)
        serving.serve(listener, database, token, lambda: _announce(address))


def _announce(address: str) -> None:
    # A browser does not open the address that stands for every interface.
    page = address.replace("//0.0.0.0:", "//127.0.0.1:").replace("[::]", "[::1]")
    note(f"Listening on {address}\nThe study page is at {page}/")


def _operator_token(file: Path | None) -> str:
    token = options.find_token(file)
    if not token:
        token = new_token()
        if file is None:
            note(f"No token was set. Until it stops, this aggregator takes LDPTEST_TOKEN={token}")
        else:
            with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as out:
                out.write(token + "\n")
            note(f"Saved a new operator token to {file}")
    elif not re.fullmatch("[!-~]+", token):
        raise InvalidInputError("the operator's token must be printable ASCII with no spaces")
    elif len(token) < _ADVISED_TOKEN_LENGTH:
        note(
            f"The token is easy to guess. Use {_ADVISED_TOKEN_LENGTH} or more characters.", "yellow"
        )
    return token
