"""The table of effects, before it is set as text or as HTML."""

from dataclasses import dataclass

from ldptest_inference.display.contrasts import Row, effect_rows, tested_rows
from ldptest_inference.display.digits import Cell
from ldptest_inference.result import Result


@dataclass(frozen=True)
class Table:
    headings: list[str]
    lines: list[list[Cell]]
    # What each line is made from.
    rows: list[Row]


def effect_tables(result: Result) -> list[Table]:
    """The effects, and for quantiles a second table of the shares that were tested."""
    return [_table(result, rows) for rows in (effect_rows(result), tested_rows(result)) if rows]


def _table(result: Result, rows: list[Row]) -> Table:
    first, *others, second = result.people
    labels = {row.label for row in rows if row.label}
    shared = labels.pop() if len(labels) == 1 else ""
    if others:
        names = [Cell(row.group, "" if shared else row.label) for row in rows]
    else:
        names = [Cell(shared)]
    columns = [
        (shared * bool(others), names),
        ("Arm" if others else first, [row.first for row in rows]),
        (second, [row.second for row in rows]),
        ("Difference", [row.difference for row in rows]),
        ("Lift", [row.lift for row in rows]),
        ("Adjusted p", [Cell(row.pvalue * bool(others)) for row in rows]),
    ]
    headings, cells = zip(*(c for c in columns if any(cell.value for cell in c[1])), strict=True)
    return Table(list(headings), [list(line) for line in zip(*cells, strict=True)], rows)
