"""A file's wanted columns, and the people in them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ldptest_client._people import People, group_index
from ldptest_client._table.columns.id_column import IdColumn, RepeatWatch
from ldptest_client._table.columns.label_column import LabelColumn
from ldptest_client._table.columns.number_column import NumberColumn
from ldptest_client._table.layout import Format, Layout, Wanted, is_standard_input
from ldptest_client._table.rows.header import name_key
from ldptest_client._table.scan import Block, log
from ldptest_protocol.domains import Categorical, Continuous, Domain, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, quote, suggest
from ldptest_protocol.model import Bits

_POINTS_PER_BLOCK = 2**16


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


class _FileError(InvalidInputError):
    """Puts off making its cause's message, which may search all the study's labels."""

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)


class Table:
    """Reads the whole file. `groups`, `categories` and `private` are as in `Wanted`."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        form: Format,
        *,
        numeric: bool,
        groups: Sequence[str] = (),
        categories: Sequence[str] = (),
        private: bool = True,
    ) -> None:
        # Here, so that commands with no file do not wait for Arrow.
        from ldptest_client._table.formats.opening import open_table

        self._path, self._layout = path, layout
        wanted = Wanted(layout, numeric, groups, categories, form, private)
        with self.naming_the_file(), open_table(path, wanted) as self._scan:
            self._columns = self._make_columns(wanted)
            # A second thread takes in each block while the next is read.
            with ThreadPoolExecutor(1) as worker:
                adding = worker.submit(lambda: None)
                try:
                    for block in self._scan.blocks:
                        adding.result()
                        adding = worker.submit(self._add, block)
                finally:
                    adding.result()
            if not self._scan.lines:
                raise InvalidInputError("the file has no rows of data")
        for watch in self._watches:
            watch.warn()

    def _make_columns(
        self, wanted: Wanted
    ) -> list[LabelColumn | NumberColumn | IdColumn | RepeatWatch]:
        """One for each of the scan's names, in their order."""
        scan, layout, count = self._scan, self._layout, len(self._layout.columns)
        for name, uses in Counter(scan.names[: len(wanted.names)]).items():
            # Groups are sent in the clear, and ids are kept in the ledger.
            if uses > 1:
                raise InvalidInputError(f"{quote(name)} is given for more than one purpose")
        values, watched = scan.names[:count], scan.names[len(wanted.names) :]
        self._numbers = [NumberColumn(name, scan, wanted) for name in values if wanted.numeric]
        self.labels = None if wanted.numeric else LabelColumn(0, scan, wanted)
        self.groups = None if layout.group_column is None else LabelColumn(count, scan, wanted)
        last = scan.names[len(wanted.names) - 1]
        self._ids = None if layout.id_column is None else IdColumn(last, scan)
        self._watches = [RepeatWatch(name, scan) for name in watched]
        others = self.labels, self.groups, self._ids
        return [*self._numbers, *(column for column in others if column), *self._watches]

    def _add(self, block: Block) -> None:
        lines = block.lines
        numbers = (
            np.arange(lines.start, lines.stop, dtype="I") if isinstance(lines, range) else lines
        )
        self._scan.lines.frombytes(np.asarray(numbers, "I").tobytes())
        for column, cells in zip(self._columns, block.columns, strict=True):
            column.add(cells)

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InvalidInputError as error:
            name = "standard input" if is_standard_input(self._path) else self._path
            raise _FileError(name, error) from None

    def read(self, domain: Domain, group_names: Sequence[str]) -> Reading:
        """Check the rows of these groups, and bring their values into the domain."""
        with self.naming_the_file():
            groups = self.sort_into(group_names)
            kept = groups >= 0
            left_out = self.groups.tally(~kept) if self.groups else Counter()
            if not kept.any():
                choices = suggest(group_names[0], [text for text, _ in left_out.most_common(1000)])
                names = " or ".join(map(quote, group_names))
                raise InvalidInputError(f"no row is in group {names}. {choices}")
            ids = self._ids.keys(kept) if self._ids else None
            if isinstance(domain, Categorical):
                assert self.labels is not None
                encoded, missing, unknown = self.labels.encode(domain, kept)
            else:
                encoded, missing, unknown = self._encode_numbers(domain, kept), Counter(), Counter()
            if left_out and encoded.missing.any():
                self._check_one_row(kept, encoded.missing)
        # A pipe has no lasting name for the ledger to know it by.
        lasting = not is_standard_input(self._path) and (
            self._path.is_file() or self._path.is_dir()
        )
        source = str(self._path.resolve()) if lasting else ""
        people = People(
            encoded, groups[kept], ids, source, name_key(self._ids.name) if self._ids else ""
        )
        columns = self._scan.names[: len(self._layout.columns)]
        return Reading(people, self._scan.description, columns, left_out, missing, unknown)

    def sort_into(self, names: Sequence[str]) -> NDArray[np.int8]:
        """Each row's group, or -1."""
        if self.groups is None:
            everyone = group_index(names, self._layout.group or "")
            return np.full(len(self._scan.lines), everyone, np.int8)
        places = map(LabelIndex(names).find, self.groups.texts)
        return np.array([-1 if at is None else at for at in places], np.int8)[self.groups.codes]

    def _check_one_row(self, kept: Bits, missing: Bits) -> None:
        """An export of visits may have a person's group on one row, and their value on another."""
        assert self.groups is not None
        apart = ~kept & self.groups.missing() & ~(self.labels or self._numbers[0]).missing()
        if self._ids and apart.any():
            apart[apart] = np.isin(self._ids.digests[apart], self._ids.digests[kept][missing])
        if apart.any() and (self._ids or missing.all()):
            message = (
                "the group and the value are on different rows"
                f"{f' of one {quote(self._ids.name)}' if self._ids else ''}: "
                f"{self._scan.at(int(apart.argmax()))} has a value and no group. Export one row a "
                "person, or fill in the group on the rows that have the value and drop the others."
            )
            if missing.all():
                raise InvalidInputError(message)
            log.warning("For some people whose value is missing, %s", message)

    def _encode_numbers(self, domain: Continuous, kept: Bits) -> Encoded:
        pairs = zip(self._numbers, domain.bounds, strict=True)
        axes = [column.numbers(kept, bounds) for column, bounds in pairs]
        points, people = axes[0][:, None] if len(axes) == 1 else np.column_stack(axes), len(axes[0])
        missing, clipped = np.empty(people, np.bool_), np.empty(people, np.bool_)
        for start in range(0, people, _POINTS_PER_BLOCK):
            rows = slice(start, start + _POINTS_PER_BLOCK)
            block = domain.encode(points[rows])
            points[rows], missing[rows], clipped[rows] = block.values, block.missing, block.adjusted
        return Encoded(points, missing, clipped)
