"""Following a study to its end, and showing or saving its result."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import click
from rich.progress import TaskID

from ldptest._cli import options
from ldptest._cli.status import bars_of
from ldptest._cli.terminal import note, plain, progress_bars, say, say_json, say_table
from ldptest._operator import Operator
from ldptest_inference.display import estimates, text
from ldptest_inference.display.contrasts import Contrast
from ldptest_inference.display.digits import format_pvalue
from ldptest_inference.display.table import effect_tables
from ldptest_inference.display.wording import describe, effects_caption
from ldptest_inference.result import Result
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.study import Study

_REFRESH_SECONDS = 0.5


def _in_a_folder(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Fail before the study runs, and not after it."""
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {str(path.parent)!r}")
    return path


html_option = click.option(
    "--html",
    type=options.new_file,
    callback=_in_a_folder,
    help="Also save the result as one self-contained page.",
)


def refuse_to_replace(source: Path | BinaryIO, html: Path | None) -> None:
    """Keep the page from taking the place of what it is made from."""
    if html is None or not html.is_file():
        return
    read = source.stat() if isinstance(source, Path) else os.fstat(source.fileno())
    if os.path.samestat(read, html.stat()):
        raise InvalidInputError("--html names the file that holds the data")


def follow(operator: Operator, study_id: str, check: Callable[[], None] = lambda: None) -> Result:
    """Show the study filling until it ends."""
    bars: dict[int, TaskID] = {}
    with progress_bars() as shown:
        while True:
            check()
            status = operator.status(study_id)
            for key, (label, done, total) in enumerate(bars_of(status)):
                if key not in bars:
                    bars[key] = shown.add_task("")
                shown.update(bars[key], description=plain(label), completed=done, total=total)
            if status.state == "finished":
                return operator.result(study_id)
            operator.wait_for_round(study_id, status.round, _REFRESH_SECONDS)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its place only once it is complete."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        # A link, pipe or device is written to, and never replaced.
        with path.open("wb") as file:
            yield file
        return
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    note(f"Wrote {path}")


def report(
    result: Result,
    as_json: bool,
    html: Path | None,
    title: str,
    study: Study,
    columns: Sequence[str] = (),
) -> None:
    """Show the result and save its page. A full disk or a closed pipe loses only one of them."""
    try:
        show_result(result, as_json, columns)
    finally:
        if html:
            save_html(html, title, study, result, columns)


def save_html(
    path: Path, title: str, study: Study, result: Result, columns: Sequence[str] = ()
) -> None:
    # Only this needs Jinja, which every other command would wait for.
    from ldptest_server.web.rendering import result_file

    with whole_file(path) as file:
        file.write(result_file(title, study, result, columns).encode(errors="replace"))


def show_result(result: Result, as_json: bool, columns: Sequence[str] = ()) -> None:
    if as_json:
        say_json(result)
        return
    words = describe(result)
    say(words.headline, "bold")
    for paragraph in words.details:
        say(paragraph)
    if tables := effect_tables(result):
        for block in (text.plot_text(result), *map(text.table_text, tables)):
            say(f"\n{block}")
        say(effects_caption(result), "dim")
    for each in words.notes:
        say(f"\nNote: {each}")
    say(f"\n{words.meaning}\n\n{text.facts_text(words.facts)}")
    for contrast in estimates.with_estimates(result):
        say()
        _show_estimates(contrast, result.alpha, columns)
    if result.subtests:
        say()
        say_table(
            ["Sub-test", "People", "p-value"] + ["Level"] * bool(result.subtests[0].level),
            (
                [test.name, f"{sum(test.people):,}", format_pvalue(test.pvalue)]
                + ([f"{test.level:.2g}"] if test.level else [])
                for test in result.subtests
            ),
        )
    for warning in result.warnings:
        say(f"\nWarning: {warning}", "yellow")


def _show_estimates(contrast: Contrast, alpha: float, columns: Sequence[str]) -> None:
    shown = estimates.leading(contrast)
    has_shares = all(each.first and each.second for each in shown)
    rows = []
    for each in shown:
        shares = [f"{share.estimate:.1%}" for share in (each.first, each.second) if share]
        gap, label = estimates.difference_of(each), estimates.label_of(each, columns)
        mark = "*" * estimates.is_clear(each)
        rows.append([label, *shares * has_shares, gap.value, gap.interval, mark])
    groups = [contrast.first, contrast.second] * has_shares
    say_table(["Estimate", *groups, "Difference", "Interval", ""], rows)
    say(estimates.caption(contrast, alpha), "dim")
    if any(map(estimates.is_clear, shown)):
        say("* The interval excludes zero.", "dim")
