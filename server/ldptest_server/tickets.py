"""Tickets: the JWTs with which an app's back end lets each of its visitors send one view."""

import hashlib
import math
import re
from dataclasses import dataclass

import jwt
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from ldptest_protocol.errors import InvalidInputError
from ldptest_server.problems import Reason, Refusal

# One block and nothing else, since whatever the field holds is sent to every visitor.
_PUBLIC_PEM = re.compile(r"\s*-----BEGIN ((?:RSA )?PUBLIC KEY)-----[\w+/=\s]+-----END \1-----\s*")
_FEWEST_RSA_BITS = 2048
# For `nbf`, as the back end's clock may be ahead.
_LEEWAY_SECONDS = 60
_FAULTS: dict[type[Exception], str] = {
    jwt.InvalidSignatureError: "it was not signed with the study's key",
    jwt.InvalidAudienceError: "its `aud` is not the study's id",
    jwt.MissingRequiredClaimError: "it needs the claims `aud`, `group` and `sub`",
    jwt.ImmatureSignatureError: "its `nbf` is in the future",
    jwt.exceptions.InvalidSubjectError: "its `sub` must be text",
}


@dataclass(frozen=True)
class Ticket:
    # A hash of the subject, which differs from study to study.
    key: bytes
    group: object
    expires_at: float


class TicketKey:
    """Raises InvalidInputError unless `pem` is a public key. The key decides the algorithm."""

    def __init__(self, pem: str) -> None:
        if "PRIVATE KEY" in pem:
            raise InvalidInputError(
                "ticket_key: this is a private key, and nothing was stored. Give the public one, "
                "which `openssl pkey -pubout` prints."
            )
        try:
            key = load_pem_public_key(pem.encode()) if _PUBLIC_PEM.fullmatch(pem) else None
        except (ValueError, UnsupportedAlgorithm):
            key = None
        self._key: ec.EllipticCurvePublicKey | ed25519.Ed25519PublicKey | rsa.RSAPublicKey
        if isinstance(key, ec.EllipticCurvePublicKey) and isinstance(key.curve, ec.SECP256R1):
            self._key, self._algorithm = key, "ES256"
        elif isinstance(key, ed25519.Ed25519PublicKey):
            self._key, self._algorithm = key, "EdDSA"
        elif isinstance(key, rsa.RSAPublicKey) and key.key_size >= _FEWEST_RSA_BITS:
            self._key, self._algorithm = key, "RS256"
        else:
            raise InvalidInputError(
                "ticket_key: expected one public key in PEM form (-----BEGIN PUBLIC KEY-----): "
                f"P-256, Ed25519, or RSA of {_FEWEST_RSA_BITS} bits or more"
            )

    def read(self, text: str | None, study_id: str) -> Ticket | Refusal:
        """Expiry is left to the caller, since a stored view's retry may come at any time."""
        if not text:
            return Refusal(Reason.INVALID_TICKET, "This study needs a ticket with each view.")
        try:
            claims = jwt.decode(
                text,
                self._key,
                [self._algorithm],
                {"require": ["aud", "group", "sub"], "verify_exp": False, "verify_iat": False},
                audience=study_id,
                leeway=_LEEWAY_SECONDS,
            )
        except (jwt.PyJWTError, ValueError, TypeError, OverflowError, RecursionError) as error:
            return _invalid(_FAULTS.get(type(error), f"it is not a JWT in {self._algorithm}"))
        expires_at = claims.get("exp", math.inf)
        if type(expires_at) not in (int, float) or expires_at != expires_at:
            return _invalid("its `exp` must be a number of seconds")
        if not claims["sub"]:
            return _invalid("its `sub` is empty")
        subject = f"{study_id} {claims['sub']}".encode(errors="surrogatepass")
        return Ticket(hashlib.sha256(subject).digest()[:16], claims["group"], expires_at)


def _invalid(fault: str) -> Refusal:
    return Refusal(Reason.INVALID_TICKET, f"The ticket is not valid: {fault}.")
