"""Bearer tokens, of which only hashes are kept."""

import hashlib
import hmac
import secrets


def new_token() -> str:
    # Hex never begins with a dash, which a command line would take for an option.
    return secrets.token_hex(24)


def hash_token(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def matches(token: str, expected: bytes) -> bool:
    return hmac.compare_digest(hash_token(token), expected)
