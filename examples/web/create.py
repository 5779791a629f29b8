"""Create the example's study, and save what the app needs: a signing key and an invitation.

LDPTEST_SERVER names the aggregator, and LDPTEST_TOKEN or LDPTEST_TOKEN_FILE the operator's token.
"""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import click
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


@click.command(help=__doc__)
@click.argument("specification", type=click.Path(exists=True, path_type=Path))
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(specification, folder):
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    public = key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    text = f'ticket_key = """\n{public.decode()}"""\n{specification.read_text()}'
    (folder / "study.toml").write_text(text)
    command = [sys.executable, "-m", "ldptest", "study", "create", folder / "study.toml", "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(done.returncode)

    created = json.loads(done.stdout)
    invitation = {
        "study": created["id"],
        "token": created["submit_token"],
        "digest": created["digest"],
        "groups": list(tomllib.loads(text)["groups"]),
    }
    (folder / "invitation.json").write_text(json.dumps(invitation))
    (folder / "id").write_text(created["id"])
    (folder / "key.pem").touch(0o600)
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


if __name__ == "__main__":
    main()
