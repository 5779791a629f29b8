"""The export: all that is needed to compute a study's result again."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import Field, ValidationError

from ldptest_inference.course import Course
from ldptest_inference.permutation.reports import PackedReports
from ldptest_inference.procedures.base import Answers, History
from ldptest_inference.result import Result
from ldptest_protocol.errors import InvalidInputError, LdptestError, explain
from ldptest_protocol.messages import Views
from ldptest_protocol.model import Reply
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import decode

VERSION = 1
_NEGLIGIBLE = 1e-12


class VerificationError(LdptestError):
    """An export's result does not follow from its views."""


class ClosedRound(Reply):
    round: Round
    views: tuple[Views, ...]

    def answers(self, study: Study) -> list[Answers]:
        pieces: dict[tuple[int, str], list[Views]] = defaultdict(list)
        for piece in self.views:
            if piece.query >= len(self.round.asks) or piece.group not in study.group_names:
                raise InvalidInputError("some views belong to no query or group of the study")
            pieces[piece.query, piece.group].append(piece)
        answers = []
        for index, ask in enumerate(self.round.asks):
            first, second = (
                decode(
                    b"".join(piece.views for piece in pieces[index, group]),
                    sum(piece.count for piece in pieces[index, group]),
                    ask.query.width,
                )
                for group in study.group_names
            )
            answers.append(Answers(ask.query, PackedReports(first, second, ask.query.width)))
        return answers


def history_of(study: Study, rounds: Sequence[ClosedRound]) -> History:
    return [closed.answers(study) for closed in rounds]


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
        yield self.model_dump_json(exclude={"rounds"})[:-1] + ',"rounds":['
        for position, closed in enumerate(self.rounds):
            yield "," * (position > 0) + f'\n{{"round":{closed.round.model_dump_json()},"views":['
            for index, piece in enumerate(closed.views):
                yield "," * (index > 0) + "\n" + piece.model_dump_json()
            yield "]}"
        yield "]}\n"


def read_export(data: bytes) -> Export:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise InvalidInputError("this is not an ldptest export: it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != "ldptest-export":
        raise InvalidInputError("this is not an ldptest export")
    if document.get("version") != VERSION:
        raise InvalidInputError("this export has a version that this ldptest does not know")
    try:
        return Export.model_validate(document)
    except ValidationError as error:
        raise InvalidInputError(f"the export is damaged: {explain(error)}") from None


def verify(export: Export) -> Result:
    """Replay the study from its views, and give the result if all of it matches."""
    if export.study.digest != export.digest:
        raise VerificationError("the specification does not have the export's digest")
    course = Course(export.study, export.method)
    history = history_of(export.study, export.rounds)
    for closed, recorded in enumerate([*(closed.round for closed in export.rounds), None]):
        replayed = course.next_round(history[:closed])
        if not _agree(recorded and recorded.model_dump(), replayed and replayed.model_dump()):
            raise VerificationError(f"round {closed + 1} is not what the procedure asks for")
    result = course.result(history, int(export.seed, 16))
    stored, computed = export.result.model_dump(), result.model_dump()
    # Wording may change between releases, and an older result lacks newer fields.
    for field in export.result.model_fields_set - {"reason", "warnings", "permutation_law"}:
        if not _agree(stored[field], computed[field], 0 if field == "pvalue" else _NEGLIGIBLE):
            values = f": {stored[field]} against {computed[field]}"
            raise VerificationError(
                f"the stored {field} differs from the one that the views give"
                + ("" if isinstance(stored[field], tuple) else values)
            )
    return result


def _agree(left: Any, right: Any, negligible: float = _NEGLIGIBLE) -> bool:
    """Equal, but for the last digits of floats, in which maths libraries differ."""
    if isinstance(left, float) and isinstance(right, float):
        return math.isclose(left, right, rel_tol=1e-9, abs_tol=negligible)
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_agree(left[key], right[key]) for key in left)
    if isinstance(left, tuple) and isinstance(right, tuple):
        return len(left) == len(right) and all(map(_agree, left, right))
    return bool(left == right)
