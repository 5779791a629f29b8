"""The options that settle how a file is written."""

import codecs
import dataclasses
import re
from typing import TYPE_CHECKING, Any

import click

from ldptest._cli import options

# The client loads only when a file is read, as `plan` often has none.
if TYPE_CHECKING:
    from ldptest_client._table.layout import Format


def _lines(text: str) -> tuple[range, ...]:
    spans = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,12})\s*(?:-\s*(\d{1,12})\s*)?", part)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]):
            raise ValueError("expected line numbers from 1, such as 1-3,250")
        spans.append(range(int(span[1]), int(span[2] or span[1]) + 1))
    return tuple(spans)


def _encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"{name!r} is not an encoding, such as utf-8, cp1252 or gbk") from None
    return codecs.lookup(name).name


def _delimiter(text: str) -> str:
    from ldptest_client._table.layout import DELIMITERS

    mark = (DELIMITERS | {"space": " ", "\\t": "\t"}).get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(f"expected one character, or {', '.join(DELIMITERS)} or space")
    return mark


format_options = options.stacked(
    click.option(
        "--no-header/--header",
        "no_header",
        default=None,
        help="Take columns by number, from 1; or by the names on the first line.",
    ),
    click.option(
        "--row-names/--no-row-names",
        default=None,
        help="Whether each row begins with a name that has no heading, as R writes.",
    ),
    click.option("--skip-lines", type=_lines, metavar="1-3,250", help="Lines to leave out."),
    click.option("--sheet", type=options.text, metavar="NAME", help="The sheet of a workbook."),
    click.option("--encoding", type=_encoding, metavar="NAME", help="Such as cp1252."),
    click.option("--delimiter", type=_delimiter, metavar="CHAR", help="Such as ';' or tab."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark."),
    click.option(
        "--missing-mark",
        "missing_marks",
        type=options.text,
        multiple=True,
        metavar="TEXT",
        help="Also stands for no value, such as -99. Repeat it for more.",
    ),
    click.option(
        "--empty-rows",
        type=click.Choice(["people", "skip"]),
        help="Whether an empty row is a person with no value.",
    ),
)


def take_format(arguments: dict[str, Any]) -> "Format":
    """Remove the values of `format_options` from a command's arguments."""
    from ldptest_client._table.layout import Format

    no_header = arguments.pop("no_header", None)
    given = {field.name: arguments.pop(field.name, None) for field in dataclasses.fields(Format)}
    given["header"] = None if no_header is None else not no_header
    return Format(**{name: value for name, value in given.items() if value is not None})
