"""The clients of a rehearsal: a file's rows as data holders' people, or as one-time visitors."""

from collections.abc import Sequence
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ldptest_client._participant import Participant
from ldptest_client._people import People
from ldptest_client._settings import Settings
from ldptest_client._transport import Transport, study_path
from ldptest_client._uploads import batches, body_of, uploads
from ldptest_protocol.errors import AggregatorError
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.study import Study

# Visitors who come together share one GET.
_AT_ONCE = 64
_PATIENCE_SECONDS = 60


class Access(NamedTuple):
    server: str
    study_id: str
    token: str


def _join(access: Access, ledger: Path, study: Study) -> closing[Participant]:
    # The person who set this epsilon holds the data, so it needs no ceiling.
    settings = Settings(ledger, max_epsilon=study.epsilon, digest=study.digest)
    return closing(Participant(*access, settings))


def hold(access: Access, ledger: Path, study: Study, people: People) -> None:
    with _join(access, ledger, study) as participant:
        participant.answer_for_many(lambda _: people, "answer", wait=True)


def visit(
    access: Access, ledger: Path, study: Study, people: People, round_ends: list[int]
) -> None:
    """Send each row's view in a request of its own, in random order, until the study stops.

    Each row comes once, so no ledger records it: that would take longer than all the rest.
    `round_ends` counts the people up to each round's end, where the visitors pause.
    """
    order = SECURE.permutation(len(people.groups))
    cuts = sorted({*range(_AT_ONCE, len(order), _AT_ONCE), *round_ends[:-1]})
    with _join(access, ledger, study) as participant, closing(_Crowd(access)) as crowd:
        for rows in np.split(order, cuts):
            # Real visitors come slowly beside the aggregator's work, so wait while it computes.
            round_ = participant.fetch(wait=_PATIENCE_SECONDS).round
            if round_ is None:
                return
            bodies: list[bytes] = []
            for index, group in enumerate(study.group_names):
                values = people.encoded.values[rows[people.groups[rows] == index]]
                bodies += map(
                    body_of, batches(study, round_, uploads(study, round_, group, values))
                )
            crowd.post([bodies[place] for place in SECURE.permutation(len(bodies))])


class _Crowd:
    """Many uploads in flight, on plain connections that cost a fraction of `Transport`'s time."""

    def __init__(self, access: Access) -> None:
        self._path = f"{study_path(access.study_id)}/uploads"
        self._headers = {
            "Authorization": f"Bearer {access.token}",
            "Content-Type": "application/json",
        }
        address = access.server.removeprefix("http://")
        self._connections = [
            HTTPConnection(address, timeout=_PATIENCE_SECONDS) for _ in range(_AT_ONCE)
        ]
        self._transport = Transport(access.server, access.token, _PATIENCE_SECONDS)

    def close(self) -> None:
        self._transport.close()
        for connection in self._connections:
            connection.close()

    def post(self, bodies: Sequence[bytes]) -> None:
        pairs = list(zip(self._connections, bodies, strict=False))
        for connection, body in pairs:
            with suppress(OSError, HTTPException):
                connection.request("POST", self._path, body, self._headers)
        for connection, body in pairs:
            if not _acknowledged(connection):
                connection.close()
                self._repeat(body)

    def _repeat(self, body: bytes) -> None:
        try:
            self._transport.request("POST", self._path, body)
        except AggregatorError as error:
            if error.problem != "round-closed":
                raise


def _acknowledged(connection: HTTPConnection) -> bool:
    try:
        response = connection.getresponse()
        response.read()
    except (OSError, HTTPException):
        return False
    return response.status == 200
