"""`ldptest verify`."""

from pathlib import Path
from typing import BinaryIO

import click

from ldptest._cli import options
from ldptest._cli.results import html_option, refuse_to_replace, report
from ldptest._cli.terminal import note
from ldptest_server import export


@click.command(short_help="Compute a result again from its export.")
@click.argument("file", metavar="EXPORT", type=click.File("rb"))
@html_option
@options.as_json
def verify(file: BinaryIO, html: Path | None, as_json: bool) -> None:
    """Compute a result again from its export, and fail if it differs from the stored one."""
    refuse_to_replace(file, html)
    exported = export.read_export(file.read())
    result = export.verify(exported)
    note("Verified: the rounds and the result follow from the exported views.", "green")
    report(result, as_json, html, exported.study.name, exported.study)
