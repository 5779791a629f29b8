"""How people answer a study: the commands for data holders, and the snippet for an app."""

import json
import re
import shlex

from ldptest_protocol.domains import Continuous
from ldptest_server.status import Status


def is_local(address: str) -> bool:
    return bool(re.fullmatch(r"https?://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", address))


def holder_commands(status: Status, address: str, token: str | None) -> tuple[str, str]:
    """The command that checks a file, and the one that sends it.

    Both read each person's group from the file: with --group, a file of several groups would all
    be sent as one. Neither raises --max-epsilon, which is the holder's consent to give.
    """
    domain = status.study.domain
    columns = ["COLUMN"]
    if isinstance(domain, Continuous) and domain.dimensions > 1:
        columns = [f"COLUMN_{axis + 1}" for axis in range(domain.dimensions)]
    values = [word for column in columns for word in ("--column", column)]
    lines = [
        ["ldptest", "submit", "FILE", *values],
        ["--group-column", "GROUP_COLUMN", "--id-column", "ID_COLUMN"],
        ["--server", address, "--study", status.id],
        ["--digest", status.digest],
    ]
    variable = f"LDPTEST_TOKEN={shlex.quote(token or 'SUBMIT_TOKEN')}"
    send = f"{variable} \\\n" + " \\\n  ".join(map(shlex.join, lines))
    return f"{send} \\\n  --dry-run", send


def app_snippets(status: Status, address: str, token: str | None) -> tuple[str, str]:
    """For a web page, and for Python. As above, the app's author sets the ceiling on epsilon."""
    given = address, status.id, token or "SUBMIT_TOKEN", status.digest
    server, study, secret, digest = map(_quoted, given)
    ticket = bool(status.study.ticket_key)
    names = "group, ticket" if ticket else "group"
    web = f"""\
<script src="/ldptest.min.js"></script>
<script>
  const client = new ldptest.Client({{
    server: {server},
    study: {study},
    token: {secret},
    digest: {digest},
  }});
  client.resend(); // Delivers a view that an earlier page could not.
  const answer = (value, {names}) => client.answer(value, {{ {names} }});
</script>"""
    python = f"""\
from ldptest import Client

with Client(
    {server},
    {study},
    {secret},
    digest={digest},
) as client:
    client.submit_one(value, group=group{", ticket=ticket" * ticket})"""
    return web, python


def _quoted(text: str) -> str:
    """A string of both languages, which cannot end a script element."""
    return json.dumps(text).replace("<", r"\u003c")
