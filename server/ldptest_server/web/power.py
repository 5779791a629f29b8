"""What the form says of the power of the sizes typed in."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ldptest_inference.course import Course
from ldptest_inference.display.digits import format_round
from ldptest_inference.sensitivity import sensitivity
from ldptest_protocol.errors import InvalidInputError
from ldptest_server.web.form import FormError, faults_of, read_for_power

_POWERS = (0.5, 0.8, 0.95)
_NO_SIZES = "Type the planned people, and this shows what they can detect."


@dataclass(frozen=True)
class Outlook:
    headline: str
    # Each power, and the difference that is detected that often.
    steps: list[tuple[str, str]] = field(default_factory=list)
    assumption: str = ""


def outlook(typed: Mapping[str, str]) -> Outlook:
    if not (typed.get("size0") and typed.get("size1")):
        return Outlook(_NO_SIZES)
    try:
        study, usual_rate, wanted = read_for_power(typed)
        course = Course(study.model_copy(update={"method": "auto"}))
    except FormError as error:
        return _blocked(error.faults)
    except InvalidInputError as error:
        return _blocked(faults_of(str(error)))
    found = sensitivity(course, usual_rate or 0.5)
    amounts = {
        power: format_round(difference) + found.unit
        for power in _POWERS
        if (difference := found.detectable(power))
    }
    if wanted:
        power = found.power(min(wanted, found.largest))
        chance = "over 99%" if power > 0.99 else f"about {power:.0%}"
        headline = f"The power is {chance} for a difference of {wanted:g}{found.unit}"
    elif 0.8 in amounts:
        headline = f"These people have 80% power for a difference of about {amounts[0.8]}"
    else:
        headline = "These people are too few to have 80% power for any difference"
    arms = ", for the smallest arm" * (len(study.groups) > 2)
    return Outlook(
        f"{headline} in {found.subject}.",
        [(f"{power:.0%}", amount) for power, amount in amounts.items()],
        f"An approximation for method auto{arms}. It assumes that {found.assumption}.",
    )


def _blocked(faults: Mapping[str, str]) -> Outlook:
    name, message = next(iter(faults.items()))
    where = {"size": "Planned people", "low": "Lowest", "high": "Highest"}
    label = where.get(name.rstrip("0123456789"), name.replace("_", " ").capitalize())
    return Outlook("The power cannot be told yet.", [], f"{label}: {message}".lstrip(": "))
