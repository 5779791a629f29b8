"""`ldptest verify`."""

from typing import BinaryIO

import click

from ldptest._cli import options
from ldptest._cli.results import show_result
from ldptest._cli.terminal import note
from ldptest_server import export


@click.command(short_help="Compute a result again from its export.")
@click.argument("file", metavar="EXPORT", type=click.File("rb"))
@options.as_json
def verify(file: BinaryIO, as_json: bool) -> None:
    """Compute a result again from its export, and fail if it differs from the stored one."""
    result = export.verify(export.read_export(file.read()))
    note("Verified: the rounds and the result follow from the exported views.", "green")
    show_result(result, as_json)
