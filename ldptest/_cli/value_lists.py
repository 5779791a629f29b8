"""Options that take several values: joined by commas, with quotes around one that holds a comma.

Some also take two values as separate words, as in `--bounds 0 500`. `join_pairs` rewrites those
before click parses the command line.
"""

import csv
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click


def split_values(text: str) -> list[str]:
    try:
        rows = list(csv.reader(text.splitlines(), skipinitialspace=True))
    except csv.Error:
        raise click.BadParameter("one of the values is too long") from None
    return [value.strip() for row in rows for value in row if value.strip()]


class ValueList(click.ParamType[tuple[Any, ...]]):
    """A tuple of `least` to `most` values. With `pair`, two may also come as separate words."""

    name = "list"

    def __init__(
        self, item: Callable[[str], Any], least: int = 1, most: int = 0, *, pair: bool = False
    ) -> None:
        self._item, self._least, self._most, self.pair = item, least, most, pair

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, ...]:
        if not isinstance(value, str):
            return tuple(value)
        parts = split_values(value)
        if self._item in (int, float) and re.search(r"\d,0\d\d(?!\d)", value):
            self.fail("commas join values, so write a number as 10000, not 10,000", param, ctx)
        if not self._least <= len(parts) <= (self._most or len(parts)):
            upto = f" to {self._most}" * (self._most > self._least) if self._most else " or more"
            wanted = f"{self._least}{upto} values joined by commas"
            self.fail(f"expected {wanted}, and got {len(parts)}", param, ctx)
        item = click.types.convert_type(self._item)
        return tuple(item.convert(part, param, ctx) for part in parts)


def join_pairs(command: click.Command, words: Sequence[str]) -> list[str]:
    """Give `--bounds "0","500"` for `--bounds 0 500`."""
    takes_value = {
        name: option
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag
        for name in option.opts
    }
    left, joined, seconds, has_file = list(words), [], [], False
    while left:
        joined.append(word := left.pop(0))
        name, equals, value = word.partition("=")
        if name not in takes_value:
            has_file |= not _is_option(word)
            continue
        if equals:
            joined[-1:] = name, value
        elif left:
            joined.append(left.pop(0))
        if getattr(takes_value[name].type, "pair", False) and left and not _is_option(left[0]):
            seconds.append(len(joined))
            joined.append(left.pop(0))
    for place in reversed(seconds):
        first, second = joined[place - 1 : place + 1]
        if not has_file and "," in first and _may_be_the_file(command, second):
            has_file = True
        else:
            joined[place - 1 : place + 1] = [f"{_quoted(first)},{_quoted(second)}"]
    return joined


def _is_option(word: str) -> bool:
    return word.startswith("--") or word == "-h"


def _may_be_the_file(command: click.Command, word: str) -> bool:
    """In `--groups a,b data.csv`, the last word is not a second group."""
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    try:
        return any(each.required or word == "-" or Path(word).exists() for each in arguments)
    except OSError:
        return False


def _quoted(value: str) -> str:
    return '"' + value.replace('"', '""') + '"'
