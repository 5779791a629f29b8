"""A whole study on loopback: an aggregator process, and a client process for each group."""

import multiprocessing
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from ldptest._operator import Operator
from ldptest_client import Client
from ldptest_client._people import MissingRule, People
from ldptest_inference.result import Result
from ldptest_protocol.errors import LdptestError
from ldptest_protocol.study import Study
from ldptest_server.tokens import new_token

# A spawned process starts empty, so the aggregator never has the raw values in its memory.
_CONTEXT = multiprocessing.get_context("spawn")

Follow = Callable[[Operator, str, Callable[[], None]], Result]


def rehearse(study: Study, people: People, missing: MissingRule, follow: Follow) -> Result:
    """Run the study. `follow(operator, id, check)` waits for it, calling `check` as it does."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ldptest-")))
        token = new_token()
        with socket.create_server(("127.0.0.1", 0)) as listener:
            server = f"http://127.0.0.1:{listener.getsockname()[1]}"
            checks = [stack.enter_context(_child(_aggregate, listener, folder, token))]
        operator = stack.enter_context(Operator(server, token))
        created = operator.create(study)
        for index in range(2):
            access = server, created.id, created.submit_token
            ledger = folder / f"ledger-{index}.db"
            holder = _child(_hold, access, ledger, study, _one_group(people, index), missing)
            checks.append(stack.enter_context(holder))

        def check_all() -> None:
            for check in checks:
                check()

        return follow(operator, created.id, check_all)


def _one_group(people: People, index: int) -> People:
    own = people.encoded.of_rows(people.groups == index)
    return People(own, np.full(len(own.values), index, np.int8))


def _aggregate(listener: socket.socket, folder: Path, token: str) -> None:
    from ldptest_server.serving import serve

    serve(listener, str(folder / "aggregator.db"), token)


def _hold(
    access: tuple[str, str, str], ledger: Path, study: Study, people: People, missing: MissingRule
) -> None:
    # The person who set this epsilon holds the data, so it needs no ceiling.
    with Client(*access, ledger=ledger, max_epsilon=study.epsilon, digest=study.digest) as client:
        client._take_part(study, people, missing, wait=True)


@contextmanager
def _child(work: Callable[..., None], *arguments: Any) -> Iterator[Callable[[], None]]:
    """Run `work` in a process for as long as the block. Gives a check that it has not failed."""
    failures, sender = _CONTEXT.Pipe(duplex=False)
    process = _CONTEXT.Process(target=_run_child, args=(sender, work, *arguments), daemon=True)

    def check() -> None:
        if failures.poll():
            raise LdptestError(failures.recv())
        if process.exitcode:
            raise LdptestError(f"a process of the rehearsal stopped with code {process.exitcode}")

    with failures, sender:
        process.start()
        try:
            yield check
        finally:
            process.kill()
            process.join()
            process.close()


def _run_child(
    failures: "Connection[str, str]", work: Callable[..., None], *arguments: Any
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        work(*arguments)
    except LdptestError as error:
        failures.send(str(error))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
