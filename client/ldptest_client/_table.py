"""Reading people from a delimited text file."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ldptest_client._people import People, group_index, id_keys
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, is_missing, suggest


@dataclass(frozen=True)
class Layout:
    """Which columns hold what. `group` names everyone's group if there is no `group_column`."""

    columns: Sequence[str]
    group_column: str | None = None
    group: str | None = None
    id_column: str | None = None


class Table:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        names = [*layout.columns, *filter(None, [layout.group_column, layout.id_column])]
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                first_line = file.readline()
                file.seek(0)
                rows = csv.reader(
                    file, delimiter=max(",;\t", key=first_line.count), skipinitialspace=True
                )
                header = next(rows, [])
                places = {name: _column_index(header, name) for name in names}
                self._cells: dict[str, list[str]] = {name: [] for name in places}
                for row in filter(None, rows):
                    if len(row) != len(header):
                        raise InvalidInputError(
                            f"line {rows.line_num} has {len(row)} fields, not {len(header)}"
                        )
                    for name, place in places.items():
                        self._cells[name].append(row[place].strip())
        except (OSError, UnicodeError, csv.Error) as error:
            raise InvalidInputError(f"cannot read {path}: {error}") from None

    def labels(self, column: str) -> list[str]:
        """The column's distinct labels in order, leaving out marks of a missing value."""
        return sorted(label for label in Counter(self._cells[column]) if not is_missing(label))

    def people(self, domain: Domain, group_names: Sequence[str]) -> tuple[People, int]:
        """The rows of these groups, and the number of rows of other groups."""
        layout = self._layout
        cells = np.array([self._cells[name] for name in layout.columns], object).T
        if layout.group_column is None:
            groups = np.full(len(cells), group_index(group_names, layout.group or ""), np.int8)
        else:
            index, column = LabelIndex(group_names), self._cells[layout.group_column]
            found = {label: index.find(label) for label in set(column)}
            groups = np.array([-1 if found[x] is None else found[x] for x in column], np.int8)
        kept = groups >= 0
        if isinstance(domain, Categorical) and len(layout.columns) > 1:
            raise InvalidInputError("a categorical study takes one --column")
        ids = None
        if layout.id_column is not None:
            ids = id_keys(np.array(self._cells[layout.id_column], object)[kept])
        people = People(domain.encode(cells[kept]), groups[kept], ids, str(self._path.resolve()))
        return people, int(np.count_nonzero(~kept))


def _column_index(header: Sequence[str], name: str) -> int:
    index = LabelIndex(header).find(name)
    if index is None:
        raise InvalidInputError(f"the file has no column {name!r}. {suggest(name, header)}")
    return index
