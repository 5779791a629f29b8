"""Simulated visitors. Each gets a group and a ticket from the app, and answers once."""

import random
import tempfile
from pathlib import Path

import click
import httpx

from ldptest import Client

# The made-up truth that the study is to find.
TAKE_UP = {"plain": 0.20, "reassuring": 0.45, "practical": 0.38}


def visit(app):
    app.cookies.clear()
    return app.post("/visit").raise_for_status().json()


def answer(client, visitor, person):
    """Whether the view was counted, which it is until the study ends."""
    group, ticket = visitor["group"], visitor["ticket"]
    value = "taken up" if random.random() < TAKE_UP[group] else "declined"
    return client.submit_one(value, group=group, ticket=ticket, person=person).sent


@click.command(help=__doc__)
@click.option("--app", "address", required=True, help="The app's address.")
@click.option("--server", envvar="LDPTEST_SERVER", required=True)
def main(address, server):
    with (
        httpx.Client(base_url=address, trust_env=False) as app,
        tempfile.TemporaryDirectory() as folder,
    ):
        options, ledger = visit(app)["options"], Path(folder) / "ledger.db"
        with Client(server, options["study"], options["token"], ledger=ledger) as client:
            answered = 0
            while answer(client, visit(app), person=answered):
                answered += 1
                if answered % 200 == 0:
                    click.echo(f"{answered:,} visitors so far")
    click.echo(f"{answered:,} simulated visitors answered before the study ended.")


if __name__ == "__main__":
    main()
