"""JSON Lines: one object a line. Each is read alone, so no cell can change another's type."""

import io
import json
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from ldptest_client._table.cells import Cells
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import choose_columns, name_key
from ldptest_client._table.scan import ROWS_PER_BLOCK, Block, Scan, as_cell
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import quote

# A field may be left out where it has no value, so many lines are searched for the names.
_SAMPLE_LINES = 10_000
_Object = tuple[int, dict[str, Any]]


def scan_json_lines(chunks: Iterator[str], wanted: Wanted) -> Scan:
    objects = _objects(chunks)
    sample = list(islice(objects, _SAMPLE_LINES))
    fields = list(dict.fromkeys(name for _, each in sample for name in each))
    places, names = choose_columns(fields, wanted, "the file")
    blocks = _blocks(chain(sample, objects), [fields[at] for at in places], len(wanted.names))
    return Scan("JSON Lines", "line", names, blocks)


def _objects(chunks: Iterator[str]) -> Iterator[_Object]:
    decode = json.JSONDecoder(parse_int=str, strict=False).decode
    for number, line in enumerate(chain.from_iterable(map(io.StringIO, chunks)), start=1):
        try:
            if line.strip():
                yield number, dict(_flatten(decode(line.removeprefix("\ufeff"))))
        except (ValueError, AttributeError, RecursionError):
            raise InvalidInputError(
                f"line {number:,} is not a whole JSON object, and JSON Lines has one on each line. "
                f"Mend it, or give --skip-lines {number} if it is not a person."
            ) from None


def _flatten(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        yield prefix + name, value
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")


def _blocks(objects: Iterator[_Object], fields: Sequence[str], needed: int) -> Iterator[Block]:
    while block := list(islice(objects, ROWS_PER_BLOCK)):
        for name in fields[:needed]:
            _check_field(name, block)
        columns = [Cells.of([as_cell(each.get(name)) for _, each in block]) for name in fields]
        yield Block([line for line, _ in block], columns)


def _check_field(name: str, block: Sequence[_Object]) -> None:
    """With two spellings, one line could choose the one that leaves everyone else missing."""
    others = {key for _, each in block if name not in each for key in each}
    spellings = {key for key in others if name_key(key) == name_key(name)}
    for line, each in block:
        if isinstance(each.get(name), dict | list):
            raise InvalidInputError(
                f"line {line:,}: {quote(name)} holds lists or records. Name one field of a "
                "record, with a dot before it."
            )
        if name not in each and (found := spellings & each.keys()):
            raise InvalidInputError(
                f"line {line:,} has {quote(min(found))} where another has {quote(name)}. Spell it "
                "one way."
            )
