"""What every query offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import Field

from ldptest_protocol.domains import Domain
from ldptest_protocol.model import Bits, Floats, Real, Strict, Values
from ldptest_protocol.randomness import Randomness
from ldptest_protocol.scores import Score
from ldptest_protocol.views import Packed, pack, view_bytes

_NUMBERS_PER_BLOCK = 2**18


class BaseQuery(Strict, ABC):
    # The first protocol that has this kind.
    protocol: ClassVar[int] = 1

    @property
    @abstractmethod
    def width(self) -> int:
        """Bits in a view, the same for every value."""

    @property
    def cost(self) -> int:
        """Numbers held for each person while randomising."""
        return self.width

    @abstractmethod
    def check(self, domain: Domain) -> None:
        """Raise InvalidInputError unless the query can take every value of the domain."""

    @abstractmethod
    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        """One independent view for each value, of shape (people, width)."""

    def check_views(self, views: Packed) -> None:
        """Raise InvalidInputError for a view that the randomiser could not have produced."""

    def answer(self, values: Values, epsilon: float, randomness: Randomness) -> Packed:
        """Randomise and pack, in blocks so that memory does not grow as people times cost."""
        views = np.empty((len(values), view_bytes(self.width)), np.uint8)
        step = max(1, _NUMBERS_PER_BLOCK // self.cost)
        # The host program's settings must not let one value raise or warn where another answers.
        with np.errstate(all="ignore"):
            for start in range(0, len(values), step):
                block = slice(start, start + step)
                views[block] = pack(self.randomise(values[block], epsilon, randomness))
        return views


class ScoreQuery(BaseQuery, ABC):
    """A query about a score that is clipped to [-truncation, truncation]."""

    score: Score
    truncation: Real = Field(ge=1e-15, le=1e15)

    @property
    def cost(self) -> int:
        return max(self.width, self.score.cost)

    def check(self, domain: Domain) -> None:
        self.score.check(domain)

    def position(self, values: Values) -> Floats:
        """The clipped score, moved to [0, 1]. fmin and fmax keep even a NaN inside."""
        return np.fmax(np.fmin(self.score.evaluate(values) / (2 * self.truncation) + 0.5, 1), 0)
