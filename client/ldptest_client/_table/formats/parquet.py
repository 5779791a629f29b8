"""Parquet files, and folders of them. Only the wanted columns are read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ldptest_client._table.cells import Cells, cells_of, texts_of, with_suffix
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import choose_columns
from ldptest_client._table.scan import STORED, Block, Scan, as_cell
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import as_text, quote

# Each file, and the columns that its folders' names give, as in "arm=a/part-0.parquet".
Parts = dict[Path | IO[bytes], dict[str, str]]


def parts_in(folder: Path) -> Parts:
    if (folder / "_delta_log").exists():
        raise InvalidInputError("the folder is a Delta table, whose parts may be stale. Export it.")
    parts: Parts = {}
    for path in sorted(folder.rglob("*")):
        steps = path.relative_to(folder).parts
        if path.is_file() and not any(step[0] in "._" and "=" not in step for step in steps):
            pairs = (s.replace("__HIVE_DEFAULT_PARTITION__", "").partition("=") for s in steps[:-1])
            parts[path] = {unquote(name): unquote(value) for name, equals, value in pairs if equals}
    if not parts:
        raise InvalidInputError("the folder has no Parquet files")
    return parts


def scan_parts(parts: Parts, wanted: Wanted) -> Scan:
    with _opened(first := next(iter(parts))) as parquet:
        fields = _flatten(pa.Table.from_batches([], parquet.schema_arrow)).column_names
    fields += [name for name in parts[first] if name not in fields]
    places, names = choose_columns(fields, wanted, "the file")
    blocks = _blocks(parts, [fields[place] for place in places], wanted)
    return Scan(
        f"{len(parts):,} Parquet files" if len(parts) > 1 else "Parquet", "row", names, blocks
    )


@contextmanager
def _opened(part: Path | IO[bytes]) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    try:
        with ParquetFile(part, buffer_size=2**20, pre_buffer=False) as parquet:
            yield parquet
    except (pa.ArrowException, KeyError) as error:
        which = f"its part {quote(part.name)}" if isinstance(part, Path) else "the file"
        raise InvalidInputError(f"{which} cannot be read as Parquet: {error}") from None


def _flatten(table: Any) -> Any:
    """With a column such as "user.age" for each field of a record."""
    return _flatten(table.flatten()) if any(map(pa.types.is_struct, table.schema.types)) else table


def _blocks(parts: Parts, fields: Sequence[str], wanted: Wanted) -> Iterator[Block]:
    done = 0
    for part, constants in parts.items():
        with _opened(part) as parquet:
            for batch in parquet.iter_batches(columns=fields, use_threads=False):
                table = _flatten(pa.Table.from_batches([batch]))
                columns = [
                    cells_of([constants[name]] * len(batch))
                    if name in constants and name not in table.column_names
                    else _cells(table, name, position, wanted)
                    for position, name in enumerate(fields)
                ]
                yield done + 1 + np.arange(len(batch)), columns
                done += len(batch)


def _cells(table: Any, name: str, position: int, wanted: Wanted) -> Cells:
    if table.column_names.count(name) != 1 or pa.types.is_nested(table[name].type):
        if position >= len(wanted.names):
            return cells_of([""] * len(table))
        raise InvalidInputError(f"{quote(name)} is repeated, not in all parts, or holds lists")
    column = table[name].combine_chunks()
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    if isinstance(column.type, pa.BaseExtensionType):
        return cells_of(map(as_text, column.to_pylist()))
    # Numbers go by way of text, so that a short float of 0.1 does not become 0.10000000149.
    text = column if "binary" in str(column.type) else column.cast(pa.large_string())
    if pa.types.is_floating(column.type) and not wanted.is_number(position):
        return cells_of(map(as_cell, text.cast(pa.float64()).to_pylist()))
    cells = text.cast(pa.large_binary())
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return with_suffix(cells, STORED).fill_null(b"")
    cells = cells.fill_null(b"")
    return cells_of(texts_of(cells, wanted.form.encoding)) if wanted.form.encoding else cells
