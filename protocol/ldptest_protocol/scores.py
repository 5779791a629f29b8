"""Public functions from a value to a number. Privacy never rests on what they return."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ldptest_protocol import basis
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_TERMS
from ldptest_protocol.model import Floats, Real, Strict, Values

_Bounded = Annotated[Real, Field(ge=-1e12, le=1e12)]


class TableScore(Strict):
    """One number for each category."""

    kind: Literal["table"] = "table"
    values: tuple[_Bounded, ...] = Field(min_length=2, max_length=MAX_CATEGORIES)

    @property
    def cost(self) -> int:
        return 1

    def check(self, domain: Domain) -> None:
        if not isinstance(domain, Categorical) or len(self.values) != domain.size:
            raise InvalidInputError("the table does not have one score for each category")

    def evaluate(self, values: Values) -> Floats:
        scores: Floats = np.array(self.values)[values]
        return scores


class SeriesScore(Strict):
    """A weighted sum of trigonometric terms."""

    kind: Literal["series"] = "series"
    terms: basis.Terms
    coefficients: tuple[_Bounded, ...] = Field(max_length=MAX_TERMS)

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.coefficients) != len(self.terms):
            raise ValueError("there must be one coefficient for each term")
        return self

    @property
    def cost(self) -> int:
        return len(self.terms)

    def check(self, domain: Domain) -> None:
        basis.check_terms(self.terms, domain)

    def evaluate(self, values: Values) -> Floats:
        scores: Floats = basis.evaluate(self.terms, values) @ np.array(self.coefficients)
        return scores


Score = Annotated[TableScore | SeriesScore, Field(discriminator="kind")]
