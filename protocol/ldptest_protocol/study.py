"""The immutable specification of a study, and its digest."""

import hashlib
from functools import cached_property
from typing import Any, Self

import rfc8785
from pydantic import Field, ValidationError, model_validator

from ldptest_protocol import limits
from ldptest_protocol.domains import Domain
from ldptest_protocol.errors import InvalidInputError, explain
from ldptest_protocol.model import Label, Real, Strict, Whole


class Group(Strict):
    name: Label
    size: Whole = Field(ge=2, le=limits.MAX_GROUP_SIZE, description="Planned number of people.")


class Study(Strict):
    """Everything that is fixed before anyone answers.

    The digest leaves out null fields. A field added later must default to null, so that the
    digests in existing ledgers and exports still hold.
    """

    name: Label
    epsilon: Real = Field(ge=limits.MIN_EPSILON, le=limits.MAX_EPSILON)
    alpha: Real = Field(default=0.05, ge=1e-9, lt=1)
    method: Label = "auto"
    groups: tuple[Group, Group]
    domain: Domain
    round_seconds: Real | None = Field(
        default=None, gt=0, le=1e8, description="A round closes this long after it opens."
    )
    n_resamples: Whole | None = Field(default=None, ge=1, le=limits.MAX_RESAMPLES)
    radius: Real | None = Field(default=None, ge=1, le=1e6)
    smoothness: Real | None = Field(default=None, gt=0, le=100)
    beta: Real | None = Field(default=None, ge=1e-9, lt=1)
    truncation_constant: Real | None = Field(default=None, ge=1e-6, le=1e6)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.groups[0].name == self.groups[1].name:
            raise ValueError("groups must have two different names")
        return self

    @classmethod
    def parse(cls, fields: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidInputError(explain(error)) from None

    @property
    def group_names(self) -> tuple[str, str]:
        return self.groups[0].name, self.groups[1].name

    @property
    def sizes(self) -> tuple[int, int]:
        return self.groups[0].size, self.groups[1].size

    @cached_property
    def digest(self) -> str:
        canonical = rfc8785.dumps(self.model_dump(mode="json", exclude_none=True))
        return hashlib.sha256(canonical).hexdigest()
