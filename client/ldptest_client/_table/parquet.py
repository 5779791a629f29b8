"""Parquet files, of which only the wanted columns are read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from ldptest_client._table.header import Wanted, columns_by_name, columns_by_number
from ldptest_client._table.layout import LineSet
from ldptest_client._table.scan import Block, Scan, StoredNumber, as_cell
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import as_text, quote

_ROWS_PER_BATCH = 2**15


def scan_parquet(file: BinaryIO, wanted: Wanted) -> Scan:
    with _faults():
        parquet = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        fields = parquet.schema_arrow.names
    if wanted.form.header is False:
        places, names = columns_by_number(wanted.names, len(fields))
    else:
        places, names = columns_by_name(fields, wanted, "the file")
    chosen = [fields[place] for place in places]
    for name in chosen:
        if fields.count(name) > 1 or pa.types.is_nested(parquet.schema_arrow.field(name).type):
            raise InvalidInputError(f"column {quote(name)} is repeated, or holds lists or records")
    return Scan("Parquet", "row", names, _blocks(parquet, chosen, wanted.form.skip_lines))


@contextmanager
def _faults() -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise InvalidInputError(f"the file cannot be read as Parquet: {error}") from None


def _blocks(parquet: Any, fields: Sequence[str], skipped: LineSet) -> Iterator[Block]:
    first = 1
    with _faults():
        for batch in parquet.iter_batches(_ROWS_PER_BATCH, columns=set(fields), use_threads=False):
            rows: Sequence[int] = range(first, first + len(batch))
            first += len(batch)
            if skipped:
                batch = batch.filter([row not in skipped for row in rows])
                rows = [row for row in rows if row not in skipped]
            yield rows, [_cells(batch.column(field)) for field in fields]


def _cells(column: Any) -> list[str]:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_float32(column.type):
        # By way of text, so that 0.1 does not become 0.10000000149.
        column = column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(column.type):
        return list(map(as_cell, column.cast(pa.float64()).to_pylist()))
    if pa.types.is_decimal(column.type):
        return [StoredNumber(as_text(value)) for value in column.to_pylist()]
    if isinstance(column.type, pa.BaseExtensionType):
        return list(map(as_text, column.to_pylist()))
    cells: list[str] = column.cast(pa.large_string()).fill_null("").to_pylist()
    return cells
