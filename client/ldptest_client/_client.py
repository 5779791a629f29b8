"""The public client."""

import os
from typing import Self

from numpy.typing import ArrayLike

from ldptest_client._participant import Participant, Receipt
from ldptest_client._people import MissingRule, gather
from ldptest_client._settings import Settings
from ldptest_protocol.limits import DEFAULT_EPSILON_CEILING


class Client:
    """Answers one study for one person (`submit_one`) or for many (`submit`).

    Both can be called again after any crash: the ledger makes sure that nobody answers twice.

    Args:
        server: The aggregator's address.
        study_id, token: The study's id and its submit token.
        ledger: A file that must outlive the study. By default, one in the user's data folder.
        max_epsilon: A study that asks for more is refused.
        budget: The most epsilon that a person may spend over all studies in the ledger. The
            ledger keeps it until another is given.
        digest: If given, a study with any other digest is refused.
        patience: Seconds to keep retrying while the aggregator is down.
        ca_file: For https, trust only the certificates in this PEM file.
    """

    def __init__(
        self,
        server: str,
        study_id: str,
        token: str,
        *,
        ledger: str | os.PathLike[str] | None = None,
        max_epsilon: float = DEFAULT_EPSILON_CEILING,
        budget: float | None = None,
        digest: str | None = None,
        patience: float = 600,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        settings = Settings(ledger, max_epsilon, budget, digest, patience, ca_file)
        self._participant = Participant(server, study_id, token, settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._participant.close()

    def submit_one(
        self,
        value: object,
        *,
        group: str,
        person: object = "owner",
        wait: bool = True,
        ticket: str | None = None,
    ) -> Receipt:
        """Answer for one person. Name the `person` if the ledger serves more than one.

        A value that does not fit the study's domain is answered as missing, since silence
        would tell the aggregator that it does not fit.

        In a live study the person answers at once, and `wait` has no effect. `ticket` is the
        JWT that the app signed for them, and is sent only if the study has a `ticket_key`.
        """
        return self._participant.answer_for_one(value, group, person, ticket, wait)

    def submit(
        self,
        values: ArrayLike,
        *,
        group: ArrayLike,
        ids: ArrayLike | None = None,
        missing: MissingRule = "answer",
        wait: bool = True,
    ) -> Receipt:
        """Answer for many people, splitting them between the rounds. A live study is refused.

        Args:
            values: One label, number or row of numbers a person.
            group: One group's name, or one a person.
            ids: One id a person. Without ids, a later call must bring the same rows in the
                same order, or it is refused.
            missing: "drop" leaves out people with a missing value, which reveals that it is.
            wait: Whether to wait for later rounds. If not, call again when one is open.
        """
        return self._participant.answer_for_many(
            lambda study: gather(study, values, group, ids), missing, wait
        )
