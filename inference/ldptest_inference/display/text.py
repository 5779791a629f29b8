"""A result as plain text."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from ldptest_inference.display.contrasts import Row, effect_rows
from ldptest_inference.display.scale import Scale
from ldptest_inference.display.table import Table, effect_tables
from ldptest_inference.display.wording import Fact, describe
from ldptest_inference.result import Result

_LINE = 88
_PLOT_WIDTH = 49
# A longer name goes on a line of its own, above its numbers.
_LONGEST_NAME = 22


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _aligned(lines: Sequence[Sequence[str]]) -> Iterator[str]:
    """Names to the left and numbers to the right."""
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    widths[0] = max(_width(name) for name, *_ in lines if _width(name) <= _LONGEST_NAME)
    for name, *cells in lines:
        if _width(name) > widths[0]:
            yield name
            name = ""
        padded = [" " * (width - _width(c)) + c for c, width in zip(cells, widths[1:], strict=True)]
        if name or any(cells):
            yield "  ".join([name + " " * (widths[0] - _width(name)), *padded]).rstrip()


def table_text(table: Table) -> str:
    """Each interval stands under its estimate."""
    lines = [list(table.headings)]
    for name, *cells in table.lines:
        title = ": ".join(filter(None, name))
        lines += [
            [title, *(cell.value for cell in cells)],
            ["", *(cell.interval for cell in cells)],
        ]
    if len(table.lines) == 1 and _width(lines[1][0]) > _LONGEST_NAME:
        lines[0][0], lines[1][0] = lines[1][0], ""
    return "\n".join(_aligned(lines))


def plot_text(result: Result) -> str:
    """Each difference's interval beside zero."""
    rows = [row for row in effect_rows(result) if row.span]
    scale = Scale.around_zero(row.span for row in rows if row.span)
    legend = f"lower 0 higher than {list(result.people)[-1]}"
    lines = [("", " " * (_PLOT_WIDTH // 2 - legend.index("0")) + legend)]
    lines += [(row.group[:_LONGEST_NAME], _bar(row, scale)) for row in rows]
    width = max(_width(name) for name, _ in lines)
    return "\n".join(f"{name}{' ' * (width - _width(name))}  {bar}" for name, bar in lines)


def _bar(row: Row, scale: Scale) -> str:
    assert row.span
    zero = _PLOT_WIDTH // 2
    low, middle, high = (round(at / 100 * (_PLOT_WIDTH - 1)) for at in scale.place(row.span))
    # Rounding must not make an interval that excludes zero touch it.
    if row.span.side > 0:
        low, middle, high = (max(zero + 1, at) for at in (low, middle, high))
    elif row.span.side < 0:
        low, middle, high = (min(zero - 1, at) for at in (low, middle, high))
    marks = ["-" if low < at < high else " " for at in range(_PLOT_WIDTH)]
    marks[low], marks[high] = "<["[row.span.low is not None], ">]"[row.span.high is not None]
    marks[zero], marks[middle] = "|", "o"
    return "".join(marks).rstrip()


def facts_text(facts: Sequence[Fact]) -> str:
    return "\n".join(
        f"{fact.label:<15}{fact.value}" + f" ({fact.note})" * bool(fact.note) for fact in facts
    )


def summary(result: Result) -> str:
    """What `print` shows."""
    words = describe(result)
    reason = [words.meaning] * (result.pvalue is None)
    cautions = [f"Note: {note}" for note in words.notes]
    cautions += [f"Warning: {warning}" for warning in result.warnings]
    blocks = [
        _wrapped([words.headline, *words.details, *reason]),
        *map(table_text, effect_tables(result)),
        facts_text(words.facts),
        _wrapped(cautions),
    ]
    return "\n\n".join(filter(None, blocks))


def _wrapped(paragraphs: Sequence[str]) -> str:
    return "\n".join(textwrap.fill(text, _LINE, break_on_hyphens=False) for text in paragraphs)
