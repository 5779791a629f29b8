"""The `ldptest` command."""

import sys
from typing import Any

import click

from ldptest._cli import audit, plan, reproduce, run, serve, study, submit, verify
from ldptest._cli.terminal import escape_what_cannot_be_encoded, log_to_terminal, note
from ldptest_protocol.errors import LdptestError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (LdptestError, OSError) as error:
            note(f"Error: {error}", "red")
            sys.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ldptest")
def main() -> None:
    """Tell whether two groups differ in a sensitive value, without collecting that value.

    Start with `ldptest demo`.
    """
    escape_what_cannot_be_encoded()
    log_to_terminal()


for _command in (
    run.demo,
    run.run,
    plan.plan,
    serve.serve,
    study.study,
    submit.submit,
    verify.verify,
    reproduce.reproduce,
    audit.audit,
):
    main.add_command(_command)
