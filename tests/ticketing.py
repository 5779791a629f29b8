"""An app's back end, which signs tickets."""

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519


def public_pem(private_key):
    form = serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    return private_key.public_key().public_bytes(*form).decode()


class Issuer:
    def __init__(self, private_key=None, algorithm="EdDSA"):
        self.private_key = private_key or ed25519.Ed25519PrivateKey.generate()
        self.public_key, self._algorithm = public_pem(self.private_key), algorithm

    def ticket(self, study_id, group, visitor, /, **claims):
        claims = {"aud": study_id, "group": group, "sub": visitor} | claims
        given = {name: value for name, value in claims.items() if value is not None}
        return jwt.encode(given, self.private_key, self._algorithm)
