"""What the holder says about a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

DecimalMark = Literal["point", "comma"]
# In order of preference: a comma is the likeliest to be part of a cell.
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}


@dataclass(frozen=True)
class Layout:
    """Which columns hold what. `group` names everyone's group if there is no `group_column`."""

    columns: Sequence[str]
    group_column: str | None = None
    group: str | None = None
    id_column: str | None = None

    @property
    def names(self) -> list[str]:
        named = (*self.columns, self.group_column, self.id_column)
        return [name for name in named if name is not None]


@dataclass(frozen=True)
class LineSet:
    spans: tuple[range, ...] = ()

    def __contains__(self, line: int) -> bool:
        return any(line in span for span in self.spans)

    def __bool__(self) -> bool:
        return bool(self.spans)


@dataclass(frozen=True)
class Format:
    """How the file is written. Whatever is None is found from the file."""

    header: bool | None = None
    skip_lines: LineSet = field(default_factory=LineSet)
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    missing_marks: Sequence[str] = ()
    empty_rows: Literal["people", "skip"] | None = None
