"""From the fields of the form for a new study to a study, or to a message for each fault."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS
from ldptest_protocol.study import Study
from ldptest_server.problems import Refusal

BLANK = {"kind": "categories", "epsilon": "1", "alpha": "0.05", "round_unit": "hours"}
SECONDS_IN = {"minutes": 60, "hours": 3600, "days": 86400}
_CONTINUOUS_OPTIONS = ("radius", "smoothness", "beta")

_WHOLE = re.compile(r"\d{1,18}|\d{1,3}([,\s]\d{3}){1,5}")
_FIELD_OF = {"round_seconds": "round_length", "groups": "size0", "domain": "categories"}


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
            field, message = _place(fault["loc"], fault["msg"])
            # The reader has marked equal names or a faulty bound itself, and more exactly.
            if field not in ("", "bounds") or not reader.faults:
                reader.faults.setdefault(field, message)
    if reader.faults:
        raise FormError(reader.faults)
    return study


def faults_of(refusal: Refusal) -> dict[str, str]:
    """A procedure that refuses a study begins by naming the field to change."""
    field, _, cause = refusal.detail.partition(": ")
    if field in Study.model_fields:
        return {_FIELD_OF.get(field, field): _sentence(cause)}
    return {"": _sentence(refusal.detail)}


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))


def _place(location: tuple[int | str, ...], message: str) -> tuple[str, str]:
    message = re.sub("^(Value error, |Input |String )", "", message)
    match location:
        case ("groups", int(index), "name"):
            field = f"group{index}"
        case ("groups", int(index), "size"):
            field = f"size{index}"
        case ("domain", "<continuous>", *_):
            field = "bounds"
        case ("domain", _, "categories", int(index)):
            field, message = "categories", f"category {index + 1:,} {message}"
        case ("domain", _, "other"):
            field = "other"
        case (str(name), *_):
            field = _FIELD_OF.get(name, name)
        case _:
            field = ""
    return field, _sentence(message)


class _Reader:
    """Notes a fault and reads on, so that the form shows all of them at once."""

    def __init__(self, typed: Mapping[str, str]) -> None:
        self._typed = typed
        self.faults: dict[str, str] = {}

    def study(self) -> dict[str, Any]:
        continuous = self._text("kind") == "bounds"
        fields = {
            "name": self._required("name"),
            "groups": [
                {"name": self._required(f"group{index}"), "size": self._whole(f"size{index}")}
                for index in range(2)
            ],
            "domain": self._bounds() if continuous else self._categories(),
            "epsilon": self._number("epsilon"),
            "alpha": self._number("alpha"),
            "method": self._text("method") or "auto",
            "round_seconds": self._round_seconds(),
            "n_resamples": self._whole("n_resamples"),
            "truncation_constant": self._number("truncation_constant"),
        }
        if continuous:
            fields |= {option: self._number(option) for option in _CONTINUOUS_OPTIONS}
        for name in ("size0", "size1", "epsilon", "alpha"):
            self._required(name)
        if self._text("group0") == self._text("group1"):
            self.faults.setdefault("group1", "The two groups need different names.")
        return fields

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

    def _number(self, name: str) -> float | None:
        text = self._text(name).replace("\N{MINUS SIGN}", "-")
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        if text:
            # "1,500" is one and a half to some, so a comma is never guessed at.
            advice = "with a decimal point and no comma" if "," in text else "such as 0.5"
            self.faults[name] = f"Give a number, {advice}."
        return None

    def _round_seconds(self) -> float | None:
        length, unit = self._number("round_length"), self._text("round_unit")
        if length is None:
            return None
        seconds = length * SECONDS_IN.get(unit, math.nan)
        if not 0 < seconds <= 1000 * SECONDS_IN["days"]:
            self.faults["round_length"] = "Give a time above zero, and of at most 1,000 days."
        return seconds

    def _categories(self) -> dict[str, Any]:
        labels = [line.strip() for line in self._text("categories").split("\n") if line.strip()]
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

    def _bounds(self) -> dict[str, Any]:
        bounds = []
        for axis in range(MAX_DIMENSIONS):
            names = f"low{axis}", f"high{axis}"
            if axis > 0 and not any(map(self._text, names)):
                continue
            low, high = (self._number(name) if self._required(name) else None for name in names)
            if low is None or high is None:
                continue
            if high <= low:
                self.faults[names[1]] = "This must be above the lowest."
            bounds.append((low, high))
        return {"bounds": bounds}
