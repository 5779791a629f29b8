"""What the audit must know about each kind of query."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

from ldptest_protocol.domains import Domain
from ldptest_protocol.model import Bits, Floats, Integers, Values
from ldptest_protocol.queries.base import BaseQuery

Q = TypeVar("Q", bound=BaseQuery)

# The largest ratio between two inputs' chances of one view. It is a float only if infinite.
Ratio = Fraction | float


@dataclass(frozen=True)
class Probe:
    """Pairs of inputs, and events that should tell the two sides of a pair apart best.

    People take the pairs in turn. An event may depend on the pair, but its stated chance may not.
    """

    name: str
    sides: tuple[Values, Values]
    # From people's views and their pairs' indices, the number of people with each event.
    count: Callable[[Bits, Integers], Integers]
    # Each event's chance on each side, of shape (2, events).
    stated: Floats
    event_name: Callable[[int], str]
    # For inputs that enter the randomiser part of the way through, the rest of it.
    randomise: Callable[[Values], Bits] | None = None


class KindAudit(ABC, Generic[Q]):
    def __init__(self, domain: Domain, epsilon: float) -> None:
        self.domain, self.epsilon = domain, epsilon

    @abstractmethod
    def worst_ratio(self, query: Q) -> Ratio:
        """In exact arithmetic, from the thresholds that the query uses."""

    @abstractmethod
    def probes(self, query: Q) -> Iterator[Probe]: ...

    @abstractmethod
    def extremes(self) -> Sequence[Q]:
        """Queries up to the limits of what a client accepts, if the kind fits the domain."""

    @abstractmethod
    def extremes_in_words(self) -> str: ...


def ratio_between(*chances: Fraction | int) -> Ratio:
    """The largest ratio among the chances that several inputs have of one view."""
    return Fraction(max(chances), min(chances)) if min(chances) > 0 else float("inf")
