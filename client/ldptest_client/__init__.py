"""The only code that meets raw values. With `ldptest_protocol`, all that privacy rests on."""

from ldptest_client._client import Client
from ldptest_client._participant import Receipt
from ldptest_protocol.errors import AggregatorError, InvalidInputError, LdptestError, PrivacyError

__all__ = [
    "AggregatorError",
    "Client",
    "InvalidInputError",
    "LdptestError",
    "PrivacyError",
    "Receipt",
]
