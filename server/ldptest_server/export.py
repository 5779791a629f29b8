"""The export: all that is needed to compute a study's result again."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from ldptest_inference.course import Course
from ldptest_inference.procedures.auto.roundings import other_roundings
from ldptest_inference.procedures.catalogue import choose_method
from ldptest_inference.replies import Collected, PackedReplies, Transcript
from ldptest_inference.result import REVISION, Result
from ldptest_protocol.errors import InvalidInputError, LdptestError, explain
from ldptest_protocol.limits import MAX_ROUNDS
from ldptest_protocol.messages import Views
from ldptest_protocol.model import Reply, Whole, added_later
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import decode

VERSION = 2
_SINCE_REVISION_2 = {"effect", "comparisons"}
_NEGLIGIBLE = 1e-12


class VerificationError(LdptestError):
    """An export's result does not follow from its views."""


class StoredViews(Views):
    step: Annotated[Whole, Field(ge=1, le=MAX_ROUNDS + 1)] | None = added_later(
        "In a live study, the round at whose end these views were first seen, if not their own."
    )


class ClosedRound(Reply):
    round: Round
    views: tuple[StoredViews, ...]

    def collected(self, study: Study, step: int) -> list[Collected]:
        """The views that had arrived when round `step` ended."""
        pieces: dict[tuple[int, str], list[Views]] = defaultdict(list)
        for piece in self.views:
            asks = self.round.asks
            if not (
                piece.query < len(asks)
                and piece.group in study.group_names
                and asks[piece.query].is_for(piece.group)
            ):
                raise InvalidInputError("some views belong to no query or group of the study")
            if (piece.step or 0) <= step:
                pieces[piece.query, piece.group].append(piece)
        collected = []
        for index, ask in enumerate(self.round.asks):
            groups = [
                decode(
                    b"".join(piece.views for piece in pieces[index, group]),
                    sum(piece.count for piece in pieces[index, group]),
                    ask.query.width,
                )
                for group in study.group_names
            ]
            for views in groups:
                ask.query.check_views(views)
            collected.append(Collected(ask, PackedReplies(groups, ask.query.width)))
        return collected


def history_of(study: Study, rounds: Sequence[ClosedRound]) -> Transcript:
    """The transcript as it stood when the last of these rounds ended."""
    return [closed.collected(study, len(rounds)) for closed in rounds]


class Export(Reply):
    format: Literal["ldptest-export"] = "ldptest-export"
    version: int = VERSION
    id: str
    study: Study
    digest: str
    method: str
    seed: str = Field(pattern="^[0-9a-f]{32}$", description="The permutation seed, in hex.")
    numpy_version: str = Field(description="Of the aggregator that computed the result.")
    result: Result
    rounds: tuple[ClosedRound, ...] = Field(min_length=1)

    def stream(self) -> Iterator[str]:
        """The JSON document in pieces, so that it is never all in memory."""
        # The first release's result is written with its own fields, so that it verifies there too.
        unset = set(Result.model_fields) - self.result.model_fields_set
        left_out: Any = {"rounds": True, "result": unset if self.version == 1 else set()}
        yield self.model_dump_json(exclude=left_out)[:-1] + ',"rounds":['
        for position, closed in enumerate(self.rounds):
            yield "," * (position > 0) + f'\n{{"round":{closed.round.model_dump_json()},"views":['
            for index, piece in enumerate(closed.views):
                yield "," * (index > 0) + "\n" + piece.model_dump_json()
            yield "]}"
        yield "]}\n"


def version_for(result: Result) -> int:
    """A study that the first release ended is still exported as that release did."""
    return VERSION if result.revision > 1 else 1


def read_export(data: bytes) -> Export:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise InvalidInputError("this is not an ldptest export: it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != "ldptest-export":
        raise InvalidInputError("this is not an ldptest export")
    if document.get("version") not in range(1, VERSION + 1):
        raise InvalidInputError("this export has a version that this ldptest does not know")
    try:
        return Export.model_validate(document)
    except ValidationError as error:
        raise InvalidInputError(f"the export is damaged: {explain(error)}") from None


def verify(export: Export) -> Result:
    """Replay the study from its views, and give the result if all of it matches."""
    if export.study.digest != export.digest:
        raise VerificationError("the specification does not have the export's digest")
    if export.result.revision > REVISION:
        raise InvalidInputError("this export's result comes from a later ldptest")
    if export.result.revision < export.study.version:
        raise VerificationError("the result claims a release that did not have this protocol")
    course = Course(export.study, export.method, export.result.revision)
    _check_plan(export, course)
    try:
        return _matching(export, _replay(export, course))
    except VerificationError:
        first_round = export.rounds[0].collected(export.study, 1)
        for procedure in other_roundings(course.procedure, first_round, export.result):
            course.replace_procedure(procedure)
            with suppress(VerificationError):
                return _matching(export, _replay(export, course))
        raise


def _check_plan(export: Export, course: Course) -> None:
    """The digest covers the plan, so the method and the number of views must follow from it."""
    if export.method != choose_method(course.procedure.study):
        raise VerificationError("the method is not the one that the specification gives")
    views = sum(piece.count for closed in export.rounds for piece in closed.views)
    if export.study.version > 1 and views > sum(export.study.sizes):
        raise VerificationError("there are more views than the study has people")


def _matching(export: Export, result: Result) -> Result:
    stored, computed = export.result.model_dump(), result.model_dump()
    # Wording may change between releases.
    for field in _fields_of(export.result) - {"reason", "warnings", "permutation_law"}:
        if not _agree(stored[field], computed[field], 0 if field == "pvalue" else _NEGLIGIBLE):
            values = f": {stored[field]} against {computed[field]}"
            raise VerificationError(
                f"the stored {field} differs from the one that the views give"
                + ("" if isinstance(stored[field], tuple | dict) else values)
            )
    # The aggregator adds warnings from counts that an export does not hold.
    added = [each for each in export.result.warnings if each not in result.warnings]
    unchecked = (f"From the aggregator, and not verified: {each}" for each in added)
    return result.model_copy(update={"warnings": (*result.warnings, *unchecked)})


def _replay(export: Export, course: Course) -> Result:
    seed = int(export.seed, 16)
    for count, closed in enumerate(export.rounds):
        asked = course.step(history_of(export.study, export.rounds[:count]), seed)
        if not (isinstance(asked, Round) and _agree(closed.round.model_dump(), asked.model_dump())):
            raise VerificationError(f"round {count + 1} is not what the procedure asks for")
    result = course.advance(history_of(export.study, export.rounds), seed)
    if isinstance(result, Round):
        raise VerificationError(f"round {result.number} is not what the procedure asks for")
    return result


def _fields_of(result: Result) -> set[str]:
    """Those that its release computed, and any later one that it claims to have."""
    absent = {name for name in _SINCE_REVISION_2 if not getattr(result, name)}
    return set(Result.model_fields) - (absent if result.revision == 1 else set())


def _agree(left: Any, right: Any, negligible: float = _NEGLIGIBLE) -> bool:
    """Equal, but for the last digits of floats, in which maths libraries differ."""
    if isinstance(left, float) and isinstance(right, float):
        return math.isclose(left, right, rel_tol=1e-9, abs_tol=negligible)
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_agree(left[key], right[key]) for key in left)
    if isinstance(left, tuple) and isinstance(right, tuple):
        return len(left) == len(right) and all(map(_agree, left, right))
    return bool(left == right)
