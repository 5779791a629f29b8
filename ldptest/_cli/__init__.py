"""The `ldptest` command."""

from ldptest._cli.start_up import load

main = load("ldptest._cli.commands").main
