"""Start an aggregator, a study and the example app, until Ctrl-C. Nothing is kept."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import click
import httpx

HERE = Path(__file__).resolve().parent


def free_port(preferred):
    try:
        listener = socket.create_server(("127.0.0.1", preferred))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    with listener:
        return listener.getsockname()[1]


@contextmanager
def running(*arguments):
    with subprocess.Popen([sys.executable, *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.kill()


def run(*arguments):
    with running(*arguments) as process:
        if process.wait():
            sys.exit(process.returncode)


def wait_until_up(process, url):
    while process.poll() is None:
        with suppress(httpx.TransportError):
            return httpx.get(url, trust_env=False)
        time.sleep(0.1)
    sys.exit(process.returncode)


@click.command(help=__doc__)
@click.option("--port", default=3000, help="The app's, if it is free.")
@click.option("--aggregator-port", default=8000, help="The aggregator's, if it is free.")
@click.option("--study", default=HERE / "study.toml", help="The study's specification.")
def main(port, aggregator_port, study):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ldptest-")))
        aggregator_port, token = free_port(aggregator_port), secrets.token_hex(16)
        server = f"http://127.0.0.1:{aggregator_port}"
        os.environ.update(LDPTEST_SERVER=server, LDPTEST_TOKEN=token)

        database = f"sqlite:///{folder}/ldptest.db"
        serve = "-m", "ldptest", "serve", "--port", aggregator_port, "--database", database
        aggregator = stack.enter_context(running(*serve))
        wait_until_up(aggregator, f"{server}/healthz")
        run(HERE / "create.py", study, folder)
        port = free_port(port)
        app = f"http://127.0.0.1:{port}"
        back_end = running(HERE / "app.py", folder, "--port", port, "--aggregator", server)
        wait_until_up(stack.enter_context(back_end), app)

        click.echo(f"\nThe app:        {app}/")
        click.echo(f"The study page: {server}/  (sign in with {token})\n")
        click.echo("Try the app, then press Enter to send simulated visitors. Ctrl-C stops.")
        if sys.stdin.readline():
            run(HERE / "visitors.py", "--app", app)
            run("-m", "ldptest", "study", "result", (folder / "id").read_text(), "--wait")
            click.echo("\nThe study page shows this result too. Ctrl-C stops.")
        aggregator.wait()


if __name__ == "__main__":
    main()
