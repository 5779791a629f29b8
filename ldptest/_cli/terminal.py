"""Output. Answers go to standard output, progress to standard error, and text stays text."""

import io
import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click
from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ldptest_protocol.errors import LdptestError

stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(stderr=True, markup=False, emoji=False, highlight=False)

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str) -> str:
    """Make visible whatever a terminal would act on."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def say(text: str = "", style: str = "") -> None:
    stdout.print(Text(plain(text), style), soft_wrap=True)


def note(text: str, style: str = "") -> None:
    stderr.print(Text(plain(text), style), soft_wrap=True)


def say_json(answer: BaseModel | dict[str, Any]) -> None:
    fields = answer.model_dump(mode="json") if isinstance(answer, BaseModel) else answer
    click.echo(json.dumps(fields))


def say_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """A table whose columns after the first `text_columns` are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        justify: Any = "left" if index < text_columns else "right"
        table.add_column(Text(plain(heading)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    stdout.print(table)


def progress_bars() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=stderr,
        redirect_stdout=False,
    )


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """One bar, moved by calling with how many steps are done, of how many."""
    with progress_bars() as progress:
        task = progress.add_task(plain(label), total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # A log on a full disk must not stop the aggregator's threads.
        with suppress(OSError):
            note(self.format(record), "yellow" if record.levelno >= logging.WARNING else "")


def escape_what_cannot_be_encoded() -> None:
    """A label must not crash a command whose output is ASCII or a Windows code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def log_to_terminal() -> None:
    logging.getLogger().handlers = [_NoteHandler()]
    logging.getLogger("ldptest").setLevel(logging.INFO)


def confirm(question: str, yes: bool, otherwise: str) -> None:
    """At a terminal, stop with the message `otherwise` unless the user agrees."""
    at_terminal = sys.stdin is not None and sys.stdin.isatty()
    if not yes and at_terminal and not click.confirm(plain(question), err=True):
        raise LdptestError(otherwise)
