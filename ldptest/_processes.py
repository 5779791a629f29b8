"""Child processes that report their errors, and never outlive their parent."""

import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from ldptest_protocol.errors import LdptestError

# A spawned process starts empty, so the aggregator never has the raw values in its memory.
_CONTEXT = multiprocessing.get_context("spawn")


@contextmanager
def child(
    work: Callable[..., None], *arguments: Any, **sockets: socket.socket
) -> Iterator[Callable[[], None]]:
    """Run `work` in a process for as long as the block. Gives a check that it has not failed."""
    here, there = _CONTEXT.Pipe()
    process = _CONTEXT.Process(target=_run, args=(there, sockets), daemon=True)

    def check() -> None:
        if here.poll():
            with suppress(EOFError, OSError):
                raise LdptestError(here.recv())
        if process.exitcode:
            raise LdptestError(f"a process of the rehearsal stopped with code {process.exitcode}")

    with here:
        # The child inherits this, so Ctrl-C reaches only the parent, which then ends it.
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            with there:
                process.start()
        finally:
            signal.signal(signal.SIGINT, usual)
        try:
            # Not at the start, which would then ignore Ctrl-C until the child had read it all.
            here.send((work, arguments))
            yield check
        finally:
            process.kill()
            process.join()
            process.close()


def _run(parent: "Connection[str, Any]", sockets: dict[str, socket.socket]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        work, arguments = parent.recv()
        work(*arguments, **sockets)
    except LdptestError as error:
        parent.send(str(error))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
