"""A PostgreSQL cluster of the tests' own, in a temporary folder and on a free loopback port."""

import glob
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from harness import free_port, require, wait_until

PASSWORD = "password-for-tests"


def program(name):
    """Debian keeps the server's programs off the PATH."""
    return max(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), default=None) or require(name)  # noqa: PTH207


class Postgres:
    def __init__(self, parent=None):
        self._initdb, self._server = program("initdb"), program("postgres")
        self._parent = parent
        # PostgreSQL refuses to run as root.
        self._as_owner = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="ldptest-postgres-", dir=self._parent))
        self.port = free_port()
        (self.folder / "password").write_text(PASSWORD)
        for path in (self.folder, self.folder / "password") if self._as_owner else ():
            shutil.chown(path, "postgres")
        options = ["--no-sync", "--encoding=UTF8", "--locale=C", "--auth=scram-sha-256"]
        options += ["--username=ldptest", f"--pwfile={self.folder / 'password'}"]
        subprocess.run(
            [self._initdb, *options, self.folder / "data"],
            check=True,
            stdout=subprocess.DEVNULL,
            **self._as_owner,
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [self._server, "-D", self.folder / "data", *options], stderr=log, **self._as_owner
            )
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            return self.run("SELECT 1")
        except psycopg.OperationalError:
            return False

    def crash(self):
        """Stop at once, with no checkpoint, so that the next start has to recover."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def send_to_all(self, number):
        """Signal the server and each of its processes."""
        list_children = [require("pgrep"), "-P", str(self.process.pid)]
        self.process.send_signal(signal.SIGSTOP)
        children = subprocess.run(list_children, capture_output=True)
        for child in children.stdout.split():
            with suppress(ProcessLookupError):
                os.kill(int(child), number)
        self.process.send_signal(number)

    def url(self, name="postgres"):
        return f"postgresql://ldptest:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def run(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            return connection.execute(statement).statusmessage

    def new_database(self, options=""):
        name = f"test_{secrets.token_hex(4)}"
        self.run(f"CREATE DATABASE {name} {options}")
        return self.url(name)
