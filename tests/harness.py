"""Real processes and sockets on loopback."""

import base64
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).parent.parent
OPERATOR_TOKEN = "operator-token-for-tests"
LDPTEST = [sys.executable, "-m", "ldptest"]


def environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("LDPTEST_")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return inherited | {"PATH": path, "NO_PROXY": "127.0.0.1,localhost"} | settings


def ldptest(*arguments, cwd=None, input=None, stdin=None, **settings):
    return subprocess.run(
        [*LDPTEST, *map(str, arguments)],
        env=environment(**settings),
        cwd=cwd,
        input=None if stdin else input or "",
        stdin=stdin,
        capture_output=True,
        text=True,
        timeout=180,
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(port))) == 0


def specification(first=20, second=20, **fields):
    return {
        "name": "Test",
        "epsilon": 1.0,
        "method": "interactive",
        "groups": [{"name": "A", "size": first}, {"name": "B", "size": second}],
        "domain": {"categories": ["a", "b", "c"]},
    } | fields


def upload(group, count, row=b"\x00", **fields):
    views = base64.b64encode(row * count).decode()
    identity = secrets.token_hex(16)
    return {"id": identity, "group": group, "query": 0, "count": count, "views": views} | fields


def problem(response):
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == response.status_code
    return response.json()["type"].removeprefix("urn:ldptest:problem:")


def patched(*statements):
    """A command like `ldptest` that first runs these statements, such as to shorten a limit."""
    return [sys.executable, "-c", "\n".join([*statements, "from ldptest._cli import main; main()"])]


class Aggregator:
    """`ldptest serve` in a process. It comes back on the same port after a kill."""

    def __init__(self, folder, database=None, command=LDPTEST):
        self.folder, self.port, self.command = folder, 0, command
        self.database = database or f"sqlite:///{folder / 'aggregator.db'}"
        self.log = folder / f"aggregator-{secrets.token_hex(4)}.log"
        self.log.touch()

    def start(self):
        seen = len(self.log.read_text())
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*self.command, "serve", "--port", str(self.port), "--database", self.database],
                env=environment(LDPTEST_TOKEN=OPERATOR_TOKEN),
                stdout=log,
                stderr=log,
            )

        def listening():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"Listening on (\S+:(\d+))\n", self.log.read_text()[seen:])

        self.url, self.port = wait_until(listening).groups()
        headers = {"Authorization": f"Bearer {OPERATOR_TOKEN}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=70, trust_env=False)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.http.close()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()

    def create(self, *sizes, **fields):
        response = self.http.post("/v1/studies", json=specification(*sizes, **fields))
        assert response.status_code == 201, response.text
        return StudyHandle(self, response.json())


class StudyHandle:
    def __init__(self, aggregator, created):
        self.aggregator, self.created = aggregator, created
        self.id, self.token, self.digest = created["id"], created["submit_token"], created["digest"]
        self.path = f"/v1/studies/{self.id}"
        self.headers = {"Authorization": f"Bearer {self.token}"}

    def get(self, route="", **query):
        return self.aggregator.http.get(self.path + route, params=query)

    def status(self):
        return self.get().json()

    def result(self):
        return self.get("/result", wait=50).raise_for_status().json()

    def send(self, *uploads, round=1, token=None, **fields):
        return self.aggregator.http.post(
            f"{self.path}/uploads",
            json={"digest": self.digest, "round": round, "uploads": uploads} | fields,
            headers={"Authorization": f"Bearer {token or self.token}"},
        )

    def close(self, number):
        self.aggregator.http.post(f"{self.path}/rounds/{number}/close").raise_for_status()
        return self.get("/round", after=number, wait=50).json()


class Mock:
    """A server that records requests. `answer` gives (status, body), or None to hang up."""

    def __init__(self, answer):
        self.requests = []
        requests = self.requests

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                requests.append(self)
                try:
                    if reply := answer(self):
                        status, body = reply
                        body = body if isinstance(body, bytes) else json.dumps(body).encode()
                        self.send_response(status)
                        self.send_header("Content-Length", str(len(body)))
                        self.end_headers()
                        self.wfile.write(body)
                except (OSError, httpx.TransportError):
                    pass

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def bodies(self):
        return [request.body for request in self.requests if request.command == "POST"]

    def views_randomised(self):
        """Views in all the distinct bodies ever sent. A second randomisation would add to it."""
        return sum(u["count"] for body in set(self.bodies) for u in json.loads(body)["uploads"])


def forward(request, url):
    response = httpx.request(
        request.command,
        url + request.path,
        content=request.body,
        headers={"Authorization": request.headers["Authorization"]},
        timeout=70,
        trust_env=False,
        verify=False,
    )
    return response.status_code, response.content


def require(program):
    """The program's path. A test that needs it is skipped without it, but never in CI."""
    path = shutil.which(program)
    if path is None and not os.environ.get("CI"):
        pytest.skip(f"{program} is not installed")
    assert path, f"{program} is not installed"
    return path
