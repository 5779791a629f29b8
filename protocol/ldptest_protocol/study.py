"""The immutable specification of a study, and its digest."""

import hashlib
import re
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import rfc8785
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ldptest_protocol import limits
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError, explain
from ldptest_protocol.model import Label, Real, Strict, Whole, added_later

NEWEST_PROTOCOL = 2
# Any of these makes a study one of protocol 2, as does a third group.
PROTOCOL_2_FIELDS = (
    "value_name",
    "question",
    "alternative",
    "quantile",
    "scores",
    "control",
    "enrolment",
    "ends_at",
    "looks",
    "ticket_key",
)

Question = Literal["distribution", "mean", "shift"]
Alternative = Literal["two-sided", "less", "greater"]

_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d{1,9})?([Zz]|[+-]\d\d:\d\d)", re.A)


def _moment(given: object) -> object:
    """Text is kept as it was written, so that every client digests the same bytes."""
    text = given.isoformat() if isinstance(given, datetime) else given
    if not isinstance(text, str) or not _RFC_3339.fullmatch(text):
        raise ValueError("expected a time with its zone, such as 2030-01-31T18:00:00Z")
    datetime.fromisoformat(text.upper())
    return text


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
    groups: tuple[Group, ...] = Field(min_length=2, max_length=limits.MAX_GROUPS)
    domain: Domain
    round_seconds: Real | None = Field(
        default=None, gt=0, le=1e8, description="A round closes this long after it opens."
    )
    n_resamples: Whole | None = Field(default=None, ge=1, le=limits.MAX_RESAMPLES)
    radius: Real | None = Field(default=None, ge=1, le=1e6)
    smoothness: Real | None = Field(default=None, gt=0, le=100)
    beta: Real | None = Field(default=None, ge=1e-9, lt=1)
    truncation_constant: Real | None = Field(default=None, ge=1e-6, le=1e6)

    protocol: Annotated[Whole, Field(ge=1, le=NEWEST_PROTOCOL)] | None = added_later(
        "1 or 2. By default 1, unless a field below is set or there are more than two groups."
    )
    value_name: Label | tuple[Label, ...] | None = added_later(
        "What results call the value. A list names each dimension."
    )
    question: Question | None = added_later("What is compared. By default, the distribution.")
    alternative: Alternative | None = added_later(
        "For a rate, a mean or a shift: the first group, or each arm, against the other."
    )
    quantile: Annotated[Real, Field(ge=0.01, le=0.99)] | None = added_later(
        "Where `shift` looks. By default 0.5."
    )
    scores: tuple[Annotated[Real, Field(ge=-1e15, le=1e15)], ...] | None = added_later(
        "A number for each category, for `mean`."
    )
    control: Label | None = added_later("The group that the others are compared with.")
    enrolment: Literal["holders", "live"] | None = added_later(
        "`live` if each person answers at once, and does not come back. By default `holders`."
    )
    ends_at: Annotated[str, BeforeValidator(_moment)] | None = added_later(
        "The RFC 3339 time at which a live study ends."
    )
    looks: Annotated[Whole, Field(ge=1, le=limits.MAX_LOOKS)] | None = added_later(
        "How many times a live study may stop, the end included."
    )
    ticket_key: Annotated[str, Field(strict=True, max_length=limits.MAX_KEY_LENGTH)] | None = (
        added_later("A public key in PEM form. Each view then needs a ticket that it verifies.")
    )

    @model_validator(mode="before")
    @classmethod
    def _settle_protocol(cls, fields: Any) -> Any:
        """Protocol 1 is written by leaving the field out, which is all that its clients accept."""
        if not isinstance(fields, dict):
            return fields
        newer = [name for name in PROTOCOL_2_FIELDS if fields.get(name) is not None]
        if isinstance(groups := fields.get("groups"), list | tuple) and len(groups) > 2:
            newer.append("a third group")
        stated = fields.get("protocol")
        if type(stated) is int and stated == 1:
            if newer:
                raise ValueError(f"protocol: {newer[0]} needs protocol 2")
            return fields | {"protocol": None}
        return fields | {"protocol": 2} if newer and stated is None else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_groups()
        self._check_question()
        for option in ("ends_at", "ticket_key") + ("looks",) * (self.looks != 1):
            if getattr(self, option) is not None and not self.is_live:
                raise ValueError(f'{option}: applies to enrolment "live" only')
        axes = 1 if isinstance(self.domain, Categorical) else self.domain.dimensions
        if self.value_name is not None and len(self.value_names) != axes:
            raise ValueError(f"value_name: expected {axes} name(s), one for each dimension")
        return self

    def _check_groups(self) -> None:
        count = len(self.groups)
        if len(set(self.group_names)) < count:
            raise ValueError(f"groups must have {'two ' * (count == 2)}different names")
        if self.control is None and count > 2:
            raise ValueError("control: name the group that the others are compared with")
        if self.control not in (None, *self.group_names):
            raise ValueError("control: must be the name of one of the groups")
        if sum(self.sizes) > 2 * limits.MAX_GROUP_SIZE:
            raise ValueError(f"groups: at most {2 * limits.MAX_GROUP_SIZE:,} people in all")

    def _check_question(self) -> None:
        domain, question = self.domain, self.question or "distribution"
        categories = domain.size if isinstance(domain, Categorical) else 0
        if self.quantile is not None and question != "shift":
            raise ValueError('quantile: applies to question "shift" only')
        if self.scores is not None and not (question == "mean" and categories):
            raise ValueError('scores: apply to question "mean" on categories only')
        if question == "distribution":
            if self.alternative in ("less", "greater") and categories != 2:
                raise ValueError(
                    'alternative: a direction needs two categories, or question "mean" or "shift"'
                )
        elif not isinstance(domain, Categorical):
            if domain.dimensions > 1:
                raise ValueError(f'question: "{question}" takes one number a person')
        elif question == "shift":
            raise ValueError('question: "shift" needs numbers. For ratings, use "mean" and scores')
        elif len(self.scores or ()) != categories or len(set(self.scores or ())) < 2:
            raise ValueError(
                f"scores: the mean needs a number for each of the {categories:,} categories, "
                "and not all the same"
            )

    @classmethod
    def parse(cls, fields: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidInputError(explain(error)) from None

    @property
    def version(self) -> int:
        """The protocol that a client must speak."""
        return self.protocol or 1

    @property
    def is_live(self) -> bool:
        return self.enrolment == "live"

    @property
    def end_time(self) -> datetime | None:
        return None if self.ends_at is None else datetime.fromisoformat(self.ends_at.upper())

    @property
    def value_names(self) -> tuple[str, ...]:
        """A name for each dimension, or none if the study gives none."""
        return (self.value_name,) if isinstance(self.value_name, str) else self.value_name or ()

    @property
    def group_names(self) -> tuple[str, ...]:
        return tuple(group.name for group in self.groups)

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(group.size for group in self.groups)

    @cached_property
    def digest(self) -> str:
        canonical = rfc8785.dumps(self.model_dump(mode="json", exclude_none=True))
        return hashlib.sha256(canonical).hexdigest()
