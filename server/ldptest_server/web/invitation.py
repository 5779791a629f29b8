"""The commands that data holders run to answer a study."""

import re
import shlex

from ldptest_protocol.domains import Continuous
from ldptest_server.status import Status


def is_local(address: str) -> bool:
    return bool(re.fullmatch(r"https?://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", address))


def holder_commands(status: Status, address: str, token: str | None) -> list[tuple[str, str]]:
    """Whose rows a file holds, and the command for it.

    It never raises --max-epsilon: that is the holder's consent to give.
    """
    domain = status.study.domain
    columns = ["COLUMN"]
    if isinstance(domain, Continuous) and domain.dimensions > 1:
        columns = [f"COLUMN_{axis + 1}" for axis in range(domain.dimensions)]
    values = [word for column in columns for word in ("--column", column)]

    def command(*group: str) -> str:
        lines = [
            ["ldptest", "submit", "FILE", *values, *group],
            ["--server", address, "--study", status.id],
            ["--digest", status.digest],
        ]
        variable = f"LDPTEST_TOKEN={shlex.quote(token or 'SUBMIT_TOKEN')}"
        return f"{variable} \\\n" + " \\\n  ".join(map(shlex.join, lines))

    return [
        *((name, command("--group", name)) for name in status.study.group_names),
        ("Both groups", command("--group-column", "GROUP_COLUMN")),
    ]
