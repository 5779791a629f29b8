"""The first release, installed from its commit, for tests and benchmarks to run beside this one."""

import io
import site
import subprocess
import sysconfig
import tarfile
import tempfile
import venv
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

COMMIT = "6f3d7a2474c425c27a840fed5b2dec9b0ac9bed5"
ROOT = Path(__file__).parent.parent
_SOURCES = (".", "protocol", "client", "server")


class MissingHistoryError(RuntimeError):
    pass


@dataclass(frozen=True)
class Release:
    # An interpreter that imports the release, even when it is run in this checkout.
    python: list[str]
    source: Path

    @property
    def ldptest(self):
        return [*self.python, "-m", "ldptest"]


@contextmanager
def installed():
    """In an environment of its own that borrows this one's libraries, so it needs no network."""
    with tempfile.TemporaryDirectory(prefix="ldptest-release-") as name:
        source, environment = Path(name, "source"), Path(name, "environment")
        with tarfile.open(fileobj=io.BytesIO(_archive())) as archive:
            for member in archive:
                if member.isfile():
                    (source / member.name).parent.mkdir(parents=True, exist_ok=True)
                    (source / member.name).write_bytes(archive.extractfile(member).read())
        venv.create(environment, symlinks=True)
        libraries = sysconfig.get_path("purelib", "venv", {"base": environment})
        folders = [*(source / folder for folder in _SOURCES), *site.getsitepackages()]
        Path(libraries, "release.pth").write_text("".join(f"{folder}\n" for folder in folders))
        yield Release([str(environment / "bin/python"), "-I"], source)


def _archive():
    try:
        command = ["git", "-C", ROOT, "archive", COMMIT]
        return subprocess.run(command, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise MissingHistoryError(
            f"the first release needs git and commit {COMMIT[:7]}; try `git fetch --unshallow`"
        ) from None
