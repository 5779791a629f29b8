"""A file's wanted columns, and the people in them."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ldptest_client._people import People, group_index
from ldptest_client._table.header import Wanted, name_key
from ldptest_client._table.id_column import IdColumn
from ldptest_client._table.label_column import LabelColumn
from ldptest_client._table.layout import Format, Layout
from ldptest_client._table.number_column import NumberColumn
from ldptest_client._table.opening import is_standard_input, open_table, source_of
from ldptest_client._table.scan import Scan
from ldptest_protocol.domains import Categorical, Continuous, Domain, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, is_missing, quote, suggest
from ldptest_protocol.model import Bits

_POINTS_PER_BLOCK = 2**18


@dataclass(frozen=True)
class Reading:
    """The people in a file, and what the holder should know of how they were read."""

    people: People
    # The kind of file, such as "comma-separated text".
    description: str
    # The value columns, as the file names them.
    columns: Sequence[str]
    # Rows by their text: of other groups, missing, and answered as the `other` category.
    left_out: Counter[str]
    missing: Counter[str]
    unknown: Counter[str]


class Table:
    """Reads the whole file. `labels` and `private` are as in `Wanted`."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        form: Format,
        *,
        numeric: bool,
        labels: Sequence[str] = (),
        private: bool = True,
    ) -> None:
        self._path, self._layout = path, layout
        self._lines = array("I")
        wanted = Wanted(layout, numeric, labels, form, private)
        with self._naming_the_file(), open_table(path, wanted) as scan:
            self._description, self._unit = scan.description, scan.unit
            self._names = scan.names[: len(layout.columns)]
            columns = self._make_columns(scan, wanted)
            for lines, cells in scan.blocks:
                self._lines.extend(lines)
                for column, own in zip(columns, cells, strict=True):
                    column.add(lines, own)
            if not self._lines:
                raise InvalidInputError("the file has no rows of data")

    def _make_columns(
        self, scan: Scan, wanted: Wanted
    ) -> list[LabelColumn | NumberColumn | IdColumn]:
        """One for each of the layout's names, in their order."""
        layout, count = self._layout, len(self._layout.columns)
        for name, uses in Counter(scan.names).items():
            # Groups are sent in the clear, and ids are kept in the ledger.
            if uses > 1:
                raise InvalidInputError(f"{quote(name)} is given for more than one purpose")
        values, names = scan.names[:count], iter(scan.names[count:])
        self._numbers = [NumberColumn(name, scan, wanted) for name in values if wanted.numeric]
        self._labels = None if wanted.numeric else LabelColumn(values[0], scan.unit, wanted)
        self._groups = self._ids = None
        if layout.group_column is not None:
            self._groups = LabelColumn(next(names), scan.unit, wanted)
        if layout.id_column is not None:
            self._ids = IdColumn(next(names), scan.unit)
        others = self._labels, self._groups, self._ids
        return [*self._numbers, *(column for column in others if column is not None)]

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InvalidInputError as error:
            name = "standard input" if is_standard_input(self._path) else self._path
            raise InvalidInputError(f"{name}: {error}") from None

    def groups(self) -> list[str]:
        """The labels in the group column."""
        assert self._groups is not None
        with self._naming_the_file():
            return self._groups.labels()

    def categories(self, group_names: Sequence[str]) -> list[str]:
        """The labels that these groups have in the value column."""
        assert self._labels is not None
        with self._naming_the_file():
            return self._labels.labels(self._sort_into(group_names)[0] >= 0)

    def read(self, domain: Domain, group_names: Sequence[str]) -> Reading:
        """Check the rows of these groups, and bring their values into the domain."""
        with self._naming_the_file():
            groups, left_out = self._sort_into(group_names)
            kept = groups >= 0
            if not kept.any():
                raise InvalidInputError(_no_such_group(group_names, left_out))
            ids = self._ids.keys(kept, self._lines) if self._ids else None
            missing: Counter[str] = Counter()
            unknown: Counter[str] = Counter()
            if isinstance(domain, Categorical):
                encoded = self._encode_labels(domain, kept, missing, unknown)
            else:
                encoded = self._encode_numbers(domain, kept)
        id_kind = name_key(self._ids.name) if self._ids else ""
        people = People(encoded, groups[kept], ids, source_of(self._path), id_kind)
        return Reading(people, self._description, self._names, left_out, missing, unknown)

    def _sort_into(self, names: Sequence[str]) -> tuple[NDArray[np.int8], Counter[str]]:
        """Each row's group or -1, and the number of rows under each other label."""
        left_out: Counter[str] = Counter()
        if self._groups is None:
            everyone = group_index(names, self._layout.group or "")
            return np.full(len(self._lines), everyone, np.int8), left_out
        index, texts = LabelIndex(names), self._groups.texts
        places = np.full(len(texts), -1, np.int8)
        for code, count in self._groups.counts().items():
            if (place := index.find(texts[code])) is None:
                left_out[texts[code].strip()] += count
            else:
                places[code] = place
        return places[self._groups.codes], left_out

    def _encode_labels(
        self, domain: Categorical, kept: Bits, missing: Counter[str], unknown: Counter[str]
    ) -> Encoded:
        column = self._labels
        assert column is not None
        counts = column.counts(kept)
        texts = [text if code in counts else "" for code, text in enumerate(column.texts)]
        if domain.other is None:
            self._check_labels(column, texts, domain, kept)
        distinct = domain.encode(texts)
        for code, count in counts.items():
            if distinct.missing[code] or distinct.adjusted[code]:
                (missing if distinct.missing[code] else unknown)[texts[code].strip()] += count
        codes = column.codes[kept]
        return Encoded(distinct.values[codes], distinct.missing[codes], distinct.adjusted[codes])

    def _check_labels(
        self, column: LabelColumn, texts: Sequence[str], domain: Categorical, kept: Bits
    ) -> None:
        index = LabelIndex(domain.categories)
        strange = np.array([index.find(text) is None and not is_missing(text) for text in texts])
        if not strange.any():
            return
        rows = strange[column.codes] & kept
        row = int(rows.argmax())
        code = int(column.codes[row])
        text, more = texts[code].strip(), np.count_nonzero(rows) - 1
        raise InvalidInputError(
            f"{self._unit} {self._lines[row]:,}: {quote(text)} in {quote(column.name)} is not one "
            f"of the categories{f', nor are {more:,} more' if more else ''}, and the study has no "
            f"`other` category. {suggest(text, domain.categories)} Mend it, or give "
            f"--missing-mark {quote(text)} if it stands for no value.{column.encoding_advice(code)}"
        )

    def _encode_numbers(self, domain: Continuous, kept: Bits) -> Encoded:
        people = np.count_nonzero(kept)
        points = np.empty((people, domain.dimensions))
        for place, (column, bounds) in enumerate(zip(self._numbers, domain.bounds, strict=True)):
            points[:, place] = column.numbers(kept, self._lines, bounds)
        missing, clipped = np.empty(people, np.bool_), np.empty(people, np.bool_)
        for start in range(0, people, _POINTS_PER_BLOCK):
            rows = slice(start, start + _POINTS_PER_BLOCK)
            block = domain.encode(points[rows])
            points[rows], missing[rows], clipped[rows] = block.values, block.missing, block.adjusted
        return Encoded(points, missing, clipped)


def _no_such_group(names: Sequence[str], present: Counter[str]) -> str:
    return f"no row is in group {' or '.join(map(quote, names))}. " + suggest(
        names[0], [label for label, _ in present.most_common(1000)]
    )
