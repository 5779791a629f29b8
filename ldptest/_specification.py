"""Reading a study's specification from TOML, as people really save or type it."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ldptest._arguments import find_label, scores_of
from ldptest_client._table.code_pages import marked_encoding
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, fold, loosen, quote, suggest
from ldptest_protocol.limits import MAX_GROUPS
from ldptest_protocol.study import Study

_MOST_BYTES = 2**22
_TOP_KEYS = tuple(Study.model_fields)
_DOMAIN_KEYS = (*Categorical.model_fields, *Continuous.model_fields)
_WORD_KEYS = frozenset({"method", "question", "alternative", "enrolment"})
_NUMBER_KEYS = frozenset(
    {"epsilon", "alpha", "round_seconds", "n_resamples", "protocol", "quantile", "looks"}
    | {"radius", "smoothness", "beta", "truncation_constant"}
)
# Below [groups] with a whole number, these are misplaced settings. "control" or "beta" is a group.
_NO_GROUP_NAMES = _NUMBER_KEYS - {"alpha", "beta"}
_QUOTED_OR_ODD_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\u00a0\u202f\u3000\ufeff]""")
_ADVICE = (
    ("[\u201c\u201d\u2018\u2019]", 'Use straight quotes, as in "text".'),
    (r"^\s*[\w -]+:", "Write key = value."),
    (r"=\s*\d+[, ']\d", "Write numbers as 10771 or 0.5."),
    (
        r"""^\s*[^"'=\[]*(\w\s+\w|[^\x00-\x7f]|[^\w\s=-])[^=]*=""",
        'Quote the name: "No e-mail" = 100.',
    ),
    (r"[=\[,]\s*[^\W\d]", 'Text needs quotes, as in "text".'),
)


def read_specification(path: Path) -> Study:
    try:
        with path.open("rb") as file:
            return _Specification(_decode(file.read(_MOST_BYTES + 1))).study()
    except (OSError, ValueError) as error:
        raise InvalidInputError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if len(data) > _MOST_BYTES:
        raise InvalidInputError(f"a specification is at most {_MOST_BYTES // 2**20} MiB")
    try:
        text = data.decode(marked_encoding(data[:4096]))
    except UnicodeDecodeError as error:
        # A study cannot be changed later, so its labels must not rest on a guessed code page.
        line = error.object[: error.start].count(b"\n") + 1
        raise InvalidInputError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)


class _Specification:
    def __init__(self, text: str) -> None:
        self._text, self._lines = text, text.split("\n")

    def study(self) -> Study:
        fields = self._known(self._parse(), _TOP_KEYS)
        if not fields:
            raise InvalidInputError("the file is empty")
        fields["groups"] = self._groups(fields.get("groups"))
        fields["domain"] = self._domain(fields.get("domain"))
        for key in fields.keys() & _NUMBER_KEYS:
            fields[key] = _number(fields[key])
        for key in fields.keys() & {"name", "value_name"}:
            names = fields[key]
            fields[key] = list(map(_label, names)) if isinstance(names, list) else _label(names)
        for key in fields.keys() & _WORD_KEYS:
            fields[key] = loosen(fields[key]) if isinstance(fields[key], str) else fields[key]
        try:
            _match_labels(fields)
            return Study.parse(fields)
        except InvalidInputError as error:
            place = str(error).partition(":")[0].removeprefix("domain.").split(".")
            if place[0] == "groups" and len(place) > 1:
                place = [fields["groups"][int(place[1])]["name"]]
            raise self._fault(place[0], str(error)) from None

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except RecursionError:
            raise InvalidInputError("its lists are nested too deeply") from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"\(at line (\d+)", str(error))
            line = self._lines[int(place[1]) - 1] if place else self._lines[-1]
            bare = re.sub(r'"[^"]*"|#.*', '""', line[:500])
            advice = next((text for pattern, text in _ADVICE if re.search(pattern, bare)), "")
            raise InvalidInputError(f"{error}: {quote(line.strip())}. {advice}".strip()) from None

    def _fault(self, key: str, message: str) -> InvalidInputError:
        """An error that starts with the line where the key is set, if there is one."""
        pattern = re.compile(rf"""\s*\[*["']?{re.escape(key)}["']?\s*[=\].]""", re.IGNORECASE)
        lines = (number for number, line in enumerate(self._lines, 1) if pattern.match(line))
        number = next(lines, None)
        return InvalidInputError(f"line {number}: {message}" if number else message)

    def _known(self, table: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
        """The table under the proper spellings of its keys."""
        fields = {}
        for written, value in table.items():
            key = _key(written)
            if key not in keys:
                self._check_in_place(written)
                choices = suggest(written, _TOP_KEYS + _DOMAIN_KEYS)
                raise self._fault(written, f"there is no key {quote(written)}. {choices}")
            if key in fields:
                raise self._fault(written, f"{key} is given twice")
            fields[key] = value
        return fields

    def _check_in_place(self, written: str) -> None:
        """In TOML a key belongs to the last [heading] above it, which is easy to miss."""
        key = _key(written)
        if key in _TOP_KEYS:
            raise self._fault(written, f"{key} belongs at the top, above the first [heading]")
        if key in _DOMAIN_KEYS:
            raise self._fault(written, f"{key} belongs below [domain]")

    def _groups(self, groups: object) -> list[dict[str, Any]]:
        if isinstance(groups, dict):
            for name, size in groups.items():
                is_size = type(_number(size)) is int and _key(name) not in _NO_GROUP_NAMES
                if len(groups) > 2 and not is_size:
                    self._check_in_place(name)
                if isinstance(size, dict):
                    raise self._fault(name, 'a group is name = size. Quote a name: "v1.2" = 100.')
        if not isinstance(groups, dict) or not 2 <= len(groups) <= MAX_GROUPS:
            message = f"[groups] must name 2 to {MAX_GROUPS} groups, each as name = size"
            raise self._fault("groups", message)
        return [{"name": _label(name), "size": _number(size)} for name, size in groups.items()]

    def _domain(self, domain: object) -> dict[str, Any]:
        fields = self._known(domain, _DOMAIN_KEYS) if isinstance(domain, dict) else {}
        if ("categories" in fields) == ("bounds" in fields):
            raise self._fault(
                "domain", '[domain] must have either categories = ["a", "b"] or bounds = [[0, 100]]'
            )
        if "bounds" in fields:
            if "other" in fields:
                raise self._fault("other", "other applies to categories only")
            return {"bounds": self._bounds(fields["bounds"])}
        if not isinstance(fields["categories"], list):
            raise self._fault("categories", 'categories must be a list, such as ["a", "b"]')
        labels = [_label(label) for label in fields["categories"]]
        other = _label(fields.get("other"))
        if isinstance(other, str) and all(isinstance(label, str) for label in labels):
            index = LabelIndex(labels).find(other)
            if index is None:
                raise self._fault(
                    "other",
                    f"other must be one of the categories, and {quote(other)} is not. "
                    + suggest(other, labels),
                )
            other = labels[index]
        return {"categories": labels, "other": other}

    def _bounds(self, bounds: object) -> list[list[object]]:
        flat = isinstance(bounds, list) and not any(isinstance(pair, list) for pair in bounds)
        pairs = [bounds] if flat else bounds
        if not isinstance(pairs, list) or any(
            not isinstance(p, list) or len(p) != 2 for p in pairs
        ):
            raise self._fault("bounds", "bounds must be [low, high] pairs, such as [[0, 1500.5]]")
        return [[_number(bound) for bound in pair] for pair in pairs]


def _key(written: str) -> str:
    return fold(written).replace("-", "_")


def _match_labels(fields: dict[str, Any]) -> None:
    """Settle the fields that refer to a group or to the categories."""
    if "control" in fields:
        names = [group["name"] for group in fields["groups"]]
        fields["control"] = names[find_label("control", fields["control"], names)]
    labels = fields["domain"].get("categories", ())
    wanted = "scores" in fields or fields.get("question") == "mean"
    if wanted and labels and all(isinstance(label, str) for label in labels):
        fields["scores"] = scores_of(fields.get("scores"), labels)


def _label(value: Any) -> Any:
    """Labels such as 1 and true need no quotes."""
    if isinstance(value, str):
        return " ".join(unicodedata.normalize("NFC", value).split())
    return str(value).lower() if isinstance(value, int | float) else value


def _number(value: object) -> object:
    """Take "0.5" for 0.5, and 1e4 for a whole number. The study refuses whatever is left."""
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?", value.strip()):
        value = float(value) if "." in value else int(value)
    # 3.000 stays as it is, to be refused as a size: it may well mean 3,000.
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and 1e3 <= value < 1e15
        else value
    )
