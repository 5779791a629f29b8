"""Two-sample testing under local differential privacy."""

from ldptest._in_memory import permutation_test, two_sample_test
from ldptest._planning.answer import Plan
from ldptest._planning.request import plan
from ldptest_client import Client, Receipt
from ldptest_inference.result import Result
from ldptest_protocol.errors import AggregatorError, InvalidInputError, LdptestError, PrivacyError

__all__ = [
    "AggregatorError",
    "Client",
    "InvalidInputError",
    "LdptestError",
    "Plan",
    "PrivacyError",
    "Receipt",
    "Result",
    "permutation_test",
    "plan",
    "two_sample_test",
]
