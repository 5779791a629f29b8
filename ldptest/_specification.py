"""Reading a study's specification from TOML."""

import tomllib
from pathlib import Path

from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.study import Study


def read_specification(path: Path) -> Study:
    try:
        fields = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        groups = fields.get("groups")
        if not isinstance(groups, dict) or len(groups) != 2:
            raise InvalidInputError("[groups] must name two groups, each with its planned size")
        fields["groups"] = [{"name": name, "size": size} for name, size in groups.items()]
        return Study.parse(fields)
    except (OSError, ValueError) as error:
        raise InvalidInputError(f"{path}: {error}") from None
