"""JSON Lines: one object a line. Each is read alone, so no cell can change another's type."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ldptest_client._table.cells import cells_of
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import choose_columns, name_key
from ldptest_client._table.scan import Block, Scan, as_cell
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import quote

# A field may be left out where it has no value, so this many lines are searched for the names.
_LINES_PER_BLOCK = 10_000
_decode = json.JSONDecoder(parse_int=str, strict=False).decode


def scan_json_lines(lines: Iterator[str], wanted: Wanted) -> Scan:
    objects = ((at, _fields(at, line)) for at, line in enumerate(lines, 1) if line.strip())
    batches = iter(lambda: dict(islice(objects, _LINES_PER_BLOCK)), {})
    first = next(batches)
    fields = list(dict.fromkeys(chain.from_iterable(first.values())))
    places, names = choose_columns(fields, wanted, "the file")
    chosen = [fields[place] for place in places]
    blocks = (_block(batch, chosen, len(wanted.names)) for batch in chain([first], batches))
    return Scan("JSON Lines", "line", names, blocks)


def _fields(number: int, line: str) -> dict[str, Any]:
    try:
        return dict(_flatten(_decode(line.removeprefix("\ufeff"))))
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


def _block(batch: dict[int, dict[str, Any]], names: Sequence[str], needed: int) -> Block:
    for name in names[:needed]:
        # With two spellings, one line could choose the one that leaves everyone else missing.
        others = {key for fields in batch.values() if name not in fields for key in fields}
        spellings = {key for key in others if name_key(key) == name_key(name)}
        for line, fields in batch.items():
            if isinstance(fields.get(name), dict | list):
                advice = "Name one field of a record, with a dot before it."
                raise InvalidInputError(
                    f"line {line:,}: {quote(name)} holds lists or records. {advice}"
                )
            if name not in fields and (found := spellings & fields.keys()):
                both = f"{quote(min(found))} where another has {quote(name)}"
                raise InvalidInputError(f"line {line:,} has {both}. Spell it one way.")
    columns = [cells_of(as_cell(fields.get(name)) for fields in batch.values()) for name in names]
    return np.array(list(batch)), columns
