"""The subcommands of `ldptest`. Only the chosen one is loaded."""

import sys
from typing import Any

import click

from ldptest._cli.start_up import load
from ldptest._cli.value_lists import join_pairs

# Each subcommand, and the module that defines it under the same name.
_MODULES = {
    name: name
    for name in ("audit", "plan", "reproduce", "run", "serve", "study", "submit", "verify")
} | {"demo": "run"}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # An unknown name loads them all, so that click can suggest one.
        for name in [cmd_name] if cmd_name in _MODULES else _MODULES:
            self.add_command(getattr(load(f"ldptest._cli.{_MODULES[name]}"), name))
        return super().get_command(ctx, cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        return name, command, join_pairs(command, words) if command else words

    def invoke(self, ctx: click.Context) -> Any:
        terminal, errors = load("ldptest._cli.terminal"), load("ldptest_protocol.errors")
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
