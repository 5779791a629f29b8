"""The paper's formulas for the radius and the truncation levels of the continuous tests."""

import math
from dataclasses import dataclass
from functools import lru_cache

from ldptest_inference.procedures.base import dimensions_of
from ldptest_protocol.basis import Term
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_TERMS
from ldptest_protocol.study import Study

_LEAST_DEFAULT_RADIUS = 2.0


@lru_cache(maxsize=64)
def terms_within(radius: float, dimensions: int) -> tuple[Term, ...]:
    """Every index of Euclidean length in (0, radius]."""
    terms: list[Term] = [()]
    for _ in range(dimensions):
        longer: list[Term] = []
        for term in terms:
            # The margin keeps the index (1, 1) within a radius of sqrt(2).
            room = int(radius**2 + 1e-9) - sum(index**2 for index in term)
            if len(longer) + math.isqrt(room) > MAX_TERMS:
                raise InvalidInputError(
                    f"radius: {radius:.4g} in {dimensions} dimension(s) gives more than "
                    f"{MAX_TERMS:,} terms; set a smaller radius"
                )
            longer += [(*term, index) for index in range(math.isqrt(room) + 1)]
        terms = longer
    return tuple(terms[1:])


@dataclass(frozen=True)
class Tuning:
    """The formulas for a test that has `portion` of the people, at that portion of alpha."""

    study: Study
    rounds: int
    portion: float = 1

    @property
    def smaller(self) -> float:
        """The paper's n1: the smaller group's people in one round."""
        return max(1, min(self.study.sizes) // self.rounds * self.portion)

    @property
    def _beta(self) -> float:
        return self.study.beta or 0.05

    @property
    def _error_log(self) -> float:
        return math.log(1 / (self.study.alpha * self.portion * self._beta))

    @property
    def _size_log(self) -> float:
        larger = max(1, max(self.study.sizes) // self.rounds * self.portion)
        return math.log(4 * larger / self._beta)

    def radius(self) -> float:
        if self.study.radius is not None:
            return self.study.radius
        information = self.smaller * min(self.study.epsilon**2, 1)
        smoothness, dimensions = self.study.smoothness or 1, dimensions_of(self.study)
        if self.rounds == 1:
            base, degree = information / self._error_log, 2 * smoothness + 1.5 * dimensions
        else:
            base = information / (self._size_log * self._error_log**2)
            degree = 2 * smoothness + dimensions
        return max(_LEAST_DEFAULT_RADIUS, math.pow(base, 1 / degree))

    def terms(self) -> tuple[Term, ...]:
        return terms_within(self.radius(), dimensions_of(self.study))

    def truncations(self, terms: int) -> list[float]:
        """The paper's grid of eta, for this many terms."""
        levels = max(1, terms.bit_length() - 1)
        logs = (self._error_log + math.log(2 * levels)) * self._size_log
        information = self.smaller * self.study.epsilon**2 / (2 * levels)
        constant = self.study.truncation_constant or 1
        return [
            terms * logs * math.sqrt(constant * 2**level / information)
            for level in range(1, levels + 1)
        ]

    def folds(self) -> int:
        """The paper's k_max."""
        exponent = 2 / 3 if self.rounds == 1 else 1
        return max(1, int(exponent * math.log2(self.smaller * self.study.epsilon**2)) + 1)
