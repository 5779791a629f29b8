"""A whole study on loopback: an aggregator process, and client processes."""

import socket
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ldptest._operator import Operator
from ldptest._processes import child
from ldptest._replay import Access, hold, visit
from ldptest_client._people import People
from ldptest_inference.course import Course
from ldptest_inference.result import Result
from ldptest_protocol.study import Study
from ldptest_server.tokens import new_token

Follow = Callable[[Operator, str, Callable[[], None]], Result]


def rehearse(study: Study, people: People, follow: Follow) -> Result:
    """Run the study, with a holder for each group or, if it is live, with visitors.

    `follow(operator, id, check)` waits for its end, calling `check` as it does.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ldptest-")))
        token = new_token()
        with socket.create_server(("127.0.0.1", 0)) as listener:
            server = f"http://127.0.0.1:{listener.getsockname()[1]}"
            checks = [stack.enter_context(child(_aggregate, folder, token, listener=listener))]
        operator = stack.enter_context(Operator(server, token))
        created = operator.create(study)
        access = Access(server, created.id, created.submit_token)
        if study.is_live:
            schedule = Course(study).schedule
            ends = [schedule.people_by(number + 1) for number in range(schedule.rounds)]
            visitors = child(visit, access, folder / "ledger.db", study, people, ends)
            checks.append(stack.enter_context(visitors))
        else:
            for index in range(len(study.groups)):
                own = people.of_rows(people.groups == index)
                holder = child(hold, access, folder / f"ledger-{index}.db", study, own)
                checks.append(stack.enter_context(holder))

        def check_all() -> None:
            for check in checks:
                check()

        return follow(operator, created.id, check_all)


def _aggregate(folder: Path, token: str, listener: socket.socket) -> None:
    from ldptest_server.serving import serve

    serve(listener, str(folder / "aggregator.db"), token)
