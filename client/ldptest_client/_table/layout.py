"""What the holder says about a file, and so what a scan looks for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

DecimalMark = Literal["point", "comma"]
# In order of preference: a comma is the likeliest to be part of a cell.
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}


def is_standard_input(path: Path) -> bool:
    return str(path) == "-"


@dataclass(frozen=True)
class Format:
    """How the file is written. Whatever is None is found from the file."""

    header: bool | None = None
    row_names: bool | None = None
    skip_lines: Sequence[range] = ()
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    missing_marks: Sequence[str] = ()
    empty_rows: Literal["people", "skip"] | None = None

    def skips(self, line: int) -> bool:
        return any(line in span for span in self.skip_lines)


@dataclass(frozen=True)
class Wanted:
    """Which columns hold what. `group` names everyone's group if there is no `group_column`."""

    columns: Sequence[str]
    group_column: str | None = None
    group: str | None = None
    id_column: str | None = None
    form: Format = field(default_factory=Format)
    numeric: bool = False
    # Groups and categories that are known beforehand. A row that has one is surely a person.
    groups: Sequence[str] = ()
    categories: Sequence[str] = ()
    # The rows will be sent, so no value may change how another row is read, or who takes part.
    private: bool = True

    @property
    def names(self) -> list[str]:
        named = (*self.columns, self.group_column, self.id_column)
        return [name for name in named if name is not None]

    def labels(self, position: int) -> Sequence[str]:
        """Those of the column at this position among the names, and never another column's."""
        if position == len(self.columns) and self.group_column is not None:
            return self.groups
        return self.categories if position < len(self.columns) else ()

    def is_number(self, position: int) -> bool:
        return self.numeric and position < len(self.columns)
