"""The one exception tree."""

from pydantic import ValidationError


class LdptestError(Exception):
    """Base of every error that ldptest raises on purpose."""


class InvalidInputError(LdptestError, ValueError):
    """An argument, a file or a study specification cannot be used."""


class PrivacyError(LdptestError):
    """The client refused to answer, to protect the people it answers for."""


class AggregatorError(LdptestError):
    """The aggregator refused a request or could not be reached.

    `problem` is the last part of the problem type, such as "round-closed", if it sent one.
    """

    def __init__(self, message: str, problem: str | None = None) -> None:
        super().__init__(message)
        self.problem = problem


def explain(error: ValidationError) -> str:
    """Name each faulty field and its fault, without echoing the value that was given."""
    faults = []
    found = error.errors(include_input=False)
    # A list that is too short only because its items were refused is no fault of its own.
    refused = {fault["loc"][:depth] for fault in found for depth in range(len(fault["loc"]))}
    for fault in [fault for fault in found if fault["loc"] not in refused][:5]:
        place = ".".join(str(step)[:40] for step in fault["loc"] if not str(step).startswith("<"))
        cause = fault["msg"].removeprefix("Value error, ").replace(" after validation", "")
        cause = cause.replace("Tuple should", "should")
        faults.append(f"{place}: {cause}" if place else cause)
    return "; ".join(faults)
