"""From the fields of the form for a new study to a study, or to a message for each fault."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS, MAX_GROUPS
from ldptest_protocol.study import NEWEST_PROTOCOL, Study

BLANK = {"kind": "categories", "epsilon": "1", "alpha": "0.05", "round_unit": "hours"}
SECONDS_IN = {"minutes": 60, "hours": 3600, "days": 86400}
_CONTINUOUS_OPTIONS = ("radius", "smoothness", "beta")

_WHOLE = re.compile(r"\d{1,18}|\d{1,3}([,\s]\d{3}){1,5}")
_FIELD_OF = {"round_seconds": "round_length", "groups": "size0", "domain": "categories"}
# What the form calls the fields that a message about the protocol may name.
_CALLED = {
    "value_name": "the value's name",
    "question": "this question",
    "alternative": "a direction",
    "control": "a control",
    "enrolment": "a live study",
}


class FormError(Exception):
    def __init__(self, faults: dict[str, str]) -> None:
        super().__init__(faults)
        # A message for each faulty field, by its name. The empty name is the form as a whole.
        self.faults = faults


def read_study(typed: Mapping[str, str]) -> Study:
    reader = _Reader(typed)
    fields = reader.study()
    try:
        study = Study.model_validate(fields)
    except ValidationError as error:
        for fault in error.errors(include_input=False):
            if fault["loc"] == ("groups",) and fault["type"] == "too_short":
                continue  # A faulty group does not count, and has its own message.
            field, message = _place(fault["loc"], fault["msg"], reader.rows)
            # What is wrong with the study as a whole may only follow from a faulty field.
            if (fault["loc"] and field != "bounds") or not reader.faults:
                reader.faults.setdefault(field, message)
    if reader.faults:
        raise FormError(reader.faults)
    return study


def read_for_power(typed: Mapping[str, str]) -> tuple[Study, float | None, float | None]:
    """The study, the usual rate and the difference that matters.

    What power does not depend on need not have been typed yet.
    """
    stand_ins = {"name": "Study", "categories": "no\nyes"}
    stand_ins |= {"low0": "0", "high0": "1"} if typed.get("question") != "mean" else {}
    given = {name: text for name, text in typed.items() if text.strip()}
    for row in range(MAX_GROUPS):
        if row < 2 or f"size{row}" in given:
            stand_ins[f"group{row}"] = f"Group {row + 1}"
    reader = _Reader(typed)
    usual, difference = reader.number("usual_rate"), reader.number("difference")
    if usual is not None and not 0 < usual < 100:
        reader.faults["usual_rate"] = "Give a percentage between 0 and 100."
    if reader.faults:
        raise FormError(reader.faults)
    study = read_study(stand_ins | given | {"ticket_key": "", "ends_at": ""})
    return study, usual and usual / 100, difference and abs(difference)


def faults_of(refusal: str) -> dict[str, str]:
    field, message = _named_field(refusal)
    return {field: _sentence(message)}


def _named_field(message: str) -> tuple[str, str]:
    """What refuses a whole study begins by naming the field to change."""
    field, _, cause = message.partition(": ")
    if field == "protocol":
        first, _, rest = cause.partition(" ")
        cause = f"{_CALLED.get(first, first)} {rest}"
    return (_FIELD_OF.get(field, field), cause) if field in Study.model_fields else ("", message)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))


def _place(location: tuple[int | str, ...], message: str, rows: list[int]) -> tuple[str, str]:
    message = re.sub("^(Value error, |Input |String )", "", message)
    match location:
        case ("groups", int(index), "name"):
            field = f"group{rows[index]}"
        case ("groups", int(index), "size"):
            field = f"size{rows[index]}"
        case ("domain", "<continuous>", *_):
            field = "bounds"
        case ("domain", _, "categories", int(index)):
            field, message = "categories", f"category {index + 1:,} {message}"
        case ("domain", _, "other"):
            field = "other"
        case (str(name), *_):
            field = _FIELD_OF.get(name, name)
        case _:
            field, message = _named_field(message)
    return field, _sentence(message)


def _as_number(text: str) -> float | None:
    try:
        number = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


class _Reader:
    """Notes a fault and reads on, so that the form shows all of them at once."""

    def __init__(self, typed: Mapping[str, str]) -> None:
        self._typed = typed
        self.faults: dict[str, str] = {}
        # The rows of groups that are in use.
        self.rows = [
            row
            for row in range(MAX_GROUPS)
            if row < 2 or self._text(f"group{row}") or self._text(f"size{row}")
        ]

    def study(self) -> dict[str, Any]:
        """Fields that the chosen tabs hide are not read, and defaults are left out."""
        continuous = self._text("kind") == "bounds"
        fields = {
            "protocol": self._whole("protocol") or NEWEST_PROTOCOL,
            "name": self._required("name"),
            "groups": self._groups(),
            "control": self._control(),
            "domain": self._bounds() if continuous else self._categories(),
            "value_name": self._value_names() if continuous else self._text("value_name") or None,
            "epsilon": self.number("epsilon"),
            "alpha": self.number("alpha"),
            "method": self._text("method") or "auto",
            "round_seconds": self._round_seconds(),
            "n_resamples": self._whole("n_resamples"),
            "truncation_constant": self.number("truncation_constant"),
        }
        if continuous:
            fields |= {option: self.number(option) for option in _CONTINUOUS_OPTIONS}
        for name in ("epsilon", "alpha"):
            self._required(name)
        return fields | self._question(continuous) | self._enrolment()

    def _groups(self) -> list[dict[str, Any]]:
        groups: list[dict[str, Any]] = []
        for row in self.rows:
            name, size = self._required(f"group{row}"), self._whole(f"size{row}")
            self._required(f"size{row}")
            if any(group["name"] == name for group in groups):
                self.faults.setdefault(f"group{row}", "The groups need different names.")
            groups.append({"name": name, "size": size})
        return groups

    def _control(self) -> str | None:
        if not (row := self._text("control")):
            return None
        if row not in map(str, self.rows):
            self.faults["control"] = "Choose a group that is filled in."
        return self._text(f"group{row}") or None

    def _question(self, continuous: bool) -> dict[str, Any]:
        question, alternative = self._text("question"), self._text("alternative")
        return {
            "question": None if question in ("", "distribution") else question,
            "alternative": None if alternative in ("", "two-sided") else alternative,
            "quantile": self.number("quantile") if question == "shift" else None,
            "scores": self._scores() if question == "mean" and not continuous else None,
        }

    def _scores(self) -> list[float] | None:
        """Categories that are numbers can be their own scores."""
        scores = [_as_number(line) for line in self._lines("scores") or self._lines("categories")]
        if None in scores:
            self.faults["scores"] = "Give a number for each category, each on its own line."
            return None
        return [score for score in scores if score is not None]

    def _enrolment(self) -> dict[str, Any]:
        if self._text("enrolment") != "live":
            return {}
        return {
            "enrolment": "live",
            "ends_at": self._moment("ends_at"),
            "looks": self._whole("looks"),
            "ticket_key": self._text("ticket_key").replace("\r\n", "\n") or None,
        }

    def _moment(self, name: str) -> str | None:
        if not (text := self._text(name)):
            return None
        try:
            when = datetime.fromisoformat(text)
        except ValueError:
            self.faults[name] = "Give a date and time, such as 2030-01-31 18:00."
            return None
        return when.replace(tzinfo=when.tzinfo or UTC).isoformat().replace("+00:00", "Z")

    def _lines(self, name: str) -> list[str]:
        return [line.strip() for line in self._text(name).split("\n") if line.strip()]

    def _text(self, name: str) -> str:
        return self._typed.get(name, "").strip()

    def _required(self, name: str) -> str:
        if not self._text(name):
            self.faults[name] = "Fill this in."
        return self._text(name)

    def _whole(self, name: str) -> int | None:
        text = self._text(name)
        if _WHOLE.fullmatch(text):
            return int(re.sub(r"\D", "", text))
        if text:
            self.faults[name] = "Give a whole number, such as 5000."
        return None

    def number(self, name: str) -> float | None:
        text = self._text(name)
        if (number := _as_number(text)) is not None:
            return number
        if text:
            # "1,500" is one and a half to some, so a comma is never guessed at.
            advice = "with a decimal point and no comma" if "," in text else "such as 0.5"
            self.faults[name] = f"Give a number, {advice}."
        return None

    def _round_seconds(self) -> float | None:
        length, unit = self.number("round_length"), self._text("round_unit")
        if length is None:
            return None
        seconds = length * SECONDS_IN.get(unit, math.nan)
        if not 0 < seconds <= 1000 * SECONDS_IN["days"]:
            self.faults["round_length"] = "Give a time above zero, and of at most 1,000 days."
        return seconds

    def _categories(self) -> dict[str, Any]:
        labels = self._lines("categories")
        other = self._text("other") or None
        repeated = [label for label, uses in Counter(labels).items() if uses > 1]
        if not 2 <= len(labels) <= MAX_CATEGORIES:
            self.faults["categories"] = (
                f"Give from 2 to {MAX_CATEGORIES:,} categories, each on its own line. "
                f"This has {len(labels):,}."
            )
        elif repeated:
            self.faults["categories"] = f"“{repeated[0][:60]}” is here more than once."
        if other is not None and other not in labels[:MAX_CATEGORIES]:
            self.faults["other"] = "This must be one of the categories, spelt the same."
            other = None
        return {"categories": labels[:MAX_CATEGORIES], "other": other}

    def _axes(self) -> list[int]:
        return [
            axis
            for axis in range(MAX_DIMENSIONS)
            if axis == 0 or self._text(f"low{axis}") or self._text(f"high{axis}")
        ]

    def _value_names(self) -> str | list[str] | None:
        names = [self._text(f"value_name{axis or ''}") for axis in self._axes()]
        if len(names) == 1 or not any(names):
            return names[0] or None
        return [name or f"value {index + 1}" for index, name in enumerate(names)]

    def _bounds(self) -> dict[str, Any]:
        bounds = []
        for axis in self._axes():
            names = f"low{axis}", f"high{axis}"
            low, high = (self.number(name) if self._required(name) else None for name in names)
            if low is None or high is None:
                continue
            if high <= low:
                self.faults[names[1]] = "This must be above the lowest."
            bounds.append((low, high))
        return {"bounds": bounds}
