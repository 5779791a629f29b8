"""A file's wanted columns, and the people in them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ldptest_client._people import People, group_index
from ldptest_client._table.cells import Cells, take
from ldptest_client._table.columns.decimal_mark import Doubt, Guess
from ldptest_client._table.columns.id_column import IdColumn, RepeatWatch
from ldptest_client._table.columns.label_column import LabelColumn
from ldptest_client._table.columns.number_column import NumberColumn
from ldptest_client._table.formats.opening import open_table
from ldptest_client._table.layout import Wanted, is_standard_input
from ldptest_client._table.rows.header import name_key
from ldptest_client._table.scan import log
from ldptest_protocol.domains import Categorical, Continuous, Domain, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, quote, suggest
from ldptest_protocol.model import Bits, Integers


@dataclass(frozen=True)
class Reading:
    """The people in a file, and what the holder should know of how they were read."""

    people: People
    # The kind of file, such as "comma-separated text", and its names for the value columns.
    description: str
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
    """Reads the whole file once, and keeps a few bytes a person whatever the width of its rows."""

    def __init__(self, path: Path, wanted: Wanted) -> None:
        self._path, self._wanted = path, wanted
        with self.naming_the_file(), open_table(path, wanted) as self.scan:
            self._make_columns()
            # A second thread takes in each block while the next is read.
            with ThreadPoolExecutor(1) as worker:
                adding = worker.submit(lambda: None)
                for block in self.scan.blocks:
                    adding.result()
                    adding = worker.submit(self._add, *block)
                adding.result()
            if not self.scan.lines:
                raise InvalidInputError("the file has no rows of data")
        for watch in self._watches:
            watch.warn()

    def _make_columns(self) -> None:
        scan, wanted, count = self.scan, self._wanted, len(self._wanted.columns)
        names = scan.names[: len(wanted.names)]
        if twice := [name for name in names if names.count(name) > 1]:
            # Groups are sent in the clear, and ids are kept in the ledger.
            raise InvalidInputError(f"{quote(twice[0])} is given for more than one purpose")
        numeric = names[:count] if wanted.numeric else ()
        self._numbers = [NumberColumn(name, scan, wanted.form) for name in numeric]
        self.labels = None if wanted.numeric else LabelColumn(0, scan, wanted)
        self.groups = None if wanted.group_column is None else LabelColumn(count, scan, wanted)
        self._ids = None if wanted.id_column is None else IdColumn(names[-1], scan)
        self._watches = [RepeatWatch(name, scan) for name in scan.names[len(names) :]]

    def _add(self, lines: Integers, columns: Sequence[Cells]) -> None:
        # Text and sheets have left out the skipped lines already, but other formats have not.
        kept = np.arange(len(lines))
        for span in self._wanted.form.skip_lines:
            kept = kept[(lines[kept] < span.start) | (lines[kept] >= span.stop)]
        self.scan.lines.frombytes(lines[kept].astype("I").tobytes())
        readers = *self._numbers, self.labels, self.groups, self._ids, *self._watches
        for reader, cells in zip(filter(None, readers), columns, strict=True):
            reader.add(take(cells, kept))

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
        piped = is_standard_input(self._path) or not (self._path.is_file() or self._path.is_dir())
        source = "" if piped else str(self._path.resolve())
        id_kind = name_key(self._ids.name) if self._ids else ""
        people = People(encoded, groups[kept], ids, source, id_kind)
        columns = self.scan.names[: len(self._wanted.columns)]
        return Reading(people, self.scan.description, columns, left_out, missing, unknown)

    def _encode_numbers(self, domain: Continuous, kept: Bits) -> Encoded:
        pairs = zip(self._numbers, domain.bounds, strict=True)
        axes = [column.numbers(kept, partial(self._guess, bounds)) for column, bounds in pairs]
        return domain.encode(axes[0] if len(axes) == 1 else np.column_stack(axes))

    def _guess(self, bounds: tuple[float, float], doubt: Doubt) -> Guess:
        """The bounds play no part, as the aggregator chooses them."""
        return doubt.guess()

    def sort_into(self, names: Sequence[str]) -> NDArray[np.int8]:
        """Each row's group, or -1."""
        if self.groups is None:
            everyone = group_index(names, self._wanted.group or "")
            return np.full(len(self.scan.lines), everyone, np.int8)
        places = map(LabelIndex(names).find, self.groups.texts)
        return np.array([-1 if at is None else at for at in places], np.int8)[self.groups.codes]

    def _check_one_row(self, kept: Bits, missing: Bits) -> None:
        """An export of visits may have a person's group on one row, and their value on another."""
        assert self.groups is not None
        apart = ~kept & self.groups.missing() & ~(self.labels or self._numbers[0]).missing()
        if self._ids:
            apart[apart] = np.isin(self._ids.digests[apart], self._ids.digests[kept][missing])
        if apart.any() and (self._ids or missing.all()):
            message = (
                "the group and the value are on different rows"
                f"{f' of one {quote(self._ids.name)}' if self._ids else ''}: "
                f"{self.scan.at(int(apart.argmax()))} has a value and no group. Export one row a "
                "person, or fill in the group on the rows that have the value and drop the others."
            )
            if missing.all():
                raise InvalidInputError(message)
            log.warning("For some people whose value is missing, %s", message)
