"""A result as a fragment of HTML. A notebook brings its own colours, and may drop a style sheet."""

from html import escape

from ldptest_inference.display.contrasts import Row
from ldptest_inference.display.digits import Cell
from ldptest_inference.display.scale import Scale
from ldptest_inference.display.table import Table, effect_tables
from ldptest_inference.display.wording import describe, effects_caption
from ldptest_inference.result import Result

_FAINT = 'style="opacity: 0.7"'


def fragment(result: Result) -> str:
    words, tables = describe(result), effect_tables(result)
    facts = "; ".join(
        f"{fact.label}: {fact.value}" + f" ({fact.note})" * bool(fact.note) for fact in words.facts
    )
    small_print = [*([effects_caption(result)] if tables else []), words.meaning, facts]
    parts = [
        f"<p><strong>{escape(words.headline)}</strong></p>",
        *(f"<p>{escape(text)}</p>" for text in words.details),
        *map(_table, tables),
        *(f"<p>{escape(text)}</p>" for text in words.notes),
        *(f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in result.warnings),
        f"<p {_FAINT}><small>{'<br>'.join(map(escape, small_print))}</small></p>",
    ]
    # The classes keep MathJax from reading a label between dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table) -> str:
    scale = Scale.around_zero(row.span for row in table.rows if row.span)
    head = "".join(f"<th>{escape(heading)}</th>" for heading in [*table.headings, ""])
    body = "".join(
        f"<tr>{''.join(map(_cell, line))}<td>{_plot(row, scale)}</td></tr>"
        for line, row in zip(table.lines, table.rows, strict=True)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(cell: Cell) -> str:
    interval = f"<br><small {_FAINT}>{escape(cell.interval)}</small>"
    return (
        f'<td style="padding: 0.4em 0.7em; text-align: right">{escape(cell.value)}{interval}</td>'
    )


def _plot(row: Row, scale: Scale) -> str:
    if row.span is None:
        return ""
    low, middle, high = scale.place(row.span)
    colour = "#3b78dc" if row.detected else "#8b8f96"
    return (
        '<svg width="200" height="32" role="img" aria-label="The difference beside zero">'
        '<line x1="50%" x2="50%" y2="20" stroke="#8b8f96"/>'
        '<text x="50%" y="31" font-size="10" text-anchor="middle" fill="#8b8f96">0</text>'
        f'<line x1="{low}%" x2="{high}%" y1="10" y2="10" stroke="{colour}" stroke-width="3"/>'
        f'<circle cx="{middle}%" cy="10" r="4.5" fill="{colour}"/></svg>'
    )
