"""The JavaScript client as it is shipped."""

import gzip
import json
import subprocess

from harness import environment
from javascript import PACKAGE


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_its_own_unit_tests(node_program):
    assert "# fail 0" in run(node_program, "--test", "--test-reporter=tap", cwd=PACKAGE)


def test_the_lock_file_names_no_registry():
    packages = json.loads((PACKAGE / "package-lock.json").read_text())["packages"]
    assert all(
        each.get("dev") and "resolved" not in each for name, each in packages.items() if name
    )


def test_the_script_is_small():
    """The guide's test installs the package, and uses it from Node and from a script tag."""
    run("npm", "run", "build", cwd=PACKAGE)
    assert len(gzip.compress((PACKAGE / "dist/ldptest.min.js").read_bytes())) < 10_000
