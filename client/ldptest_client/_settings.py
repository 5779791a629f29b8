"""What the owner of a client decides. `Client` describes each."""

import numbers
import os
import re
import sys
from dataclasses import dataclass

from ldptest_client._network import CaFile
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import DEFAULT_EPSILON_CEILING
from ldptest_protocol.messages import DIGEST_PATTERN


@dataclass
class Settings:
    ledger: str | os.PathLike[str] | None = None
    max_epsilon: float = DEFAULT_EPSILON_CEILING
    budget: float | None = None
    digest: str | None = None
    patience: float = 600
    ca_file: CaFile = None

    def __post_init__(self) -> None:
        self.max_epsilon = _limit("max_epsilon", self.max_epsilon)
        self.patience = _limit("patience", self.patience)
        self.budget = None if self.budget is None else _limit("budget", self.budget)
        if self.digest is not None and not re.fullmatch(DIGEST_PATTERN, str(self.digest)):
            raise InvalidInputError("digest: expected 64 lower-case hex digits")


def _limit(name: str, given: object) -> float:
    """A plain float, since SQLite would store one of NumPy's numbers as bytes."""
    if isinstance(given, int):
        given = max(-1, min(given, sys.maxsize))
    if not isinstance(given, numbers.Real) or not float(given) >= 0:
        raise InvalidInputError(f"{name}: expected a number that is not negative")
    return float(given)
