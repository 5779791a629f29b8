"""The `ldptest` command. It loads only what the chosen subcommand needs."""

import signal
import sys
import threading
from importlib import import_module
from types import ModuleType
from typing import Any

import click

from ldptest._cli.value_lists import join_pairs

# Each subcommand, and the module that defines it under the same name.
_MODULES = {
    name: name
    for name in ("audit", "plan", "reproduce", "run", "serve", "study", "submit", "verify")
} | {"demo": "run"}


def _load(name: str) -> ModuleType:
    """Let Ctrl-C end the process here: a library that is loading turns it into any error."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        return import_module(name)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return import_module(name)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # An unknown name loads them all, so that click can suggest one.
        for name in [cmd_name] if cmd_name in _MODULES else _MODULES:
            self.add_command(getattr(_load(f"ldptest._cli.{_MODULES[name]}"), name))
        return super().get_command(ctx, cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        return name, command, join_pairs(command, words) if command else words

    def invoke(self, ctx: click.Context) -> Any:
        terminal, errors = _load("ldptest._cli.terminal"), _load("ldptest_protocol.errors")
        terminal.escape_what_cannot_be_encoded()
        terminal.log_to_terminal()
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (errors.LdptestError, OSError) as error:
            terminal.note(f"Error: {error}", "red")
            sys.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ldptest")
def main() -> None:
    """Tell whether groups differ in a sensitive value, without collecting that value.

    Start with `ldptest demo`.
    """
